import { NoControllerError } from '../kube/install.ts';
import { OversizedPlanError } from '../kube/plan-store.ts';
import { messageOf } from '../model/errors.ts';
import type { Finding, Reason } from '../model/finding.ts';
import { isConverged, type PlanRecord } from '../model/state.ts';
import { needsOf, type Situation, situationOf, type Step, suspension } from '../rollout/index.ts';
import { ApplicationWatcher } from './application-watcher.ts';
import { Executor } from './executor.ts';
import { showFindings, showPlan } from './gauges.ts';
import { LoadMonitor } from './load-monitor.ts';
import { Observer } from './observer.ts';
import { OwnerMonitor } from './owner-monitor.ts';
import { pass, type Pass, recordOf, standStill } from './pass.ts';
import { NewerPlanError, PlanKeeper } from './plan-keeper.ts';
import { Refresher } from './refresher.ts';
import { Reporter } from './reporter.ts';
import { covers, type Stakes, stakesOf } from './stakes.ts';
import { Strategist } from './strategist.ts';
import type { Surroundings } from './surroundings.ts';
import { WebhookProbe } from './webhook-probe.ts';

function planProblem(reason: Reason<'PlanProblem'>, message: string): Finding {
  return { type: 'PlanProblem', reason, message };
}

/** The parts of one term as leader, and the pass that joins them: observe, plan, store, take the steps. */
export class Leader {
  readonly observer: Observer;
  readonly keeper: PlanKeeper;
  readonly monitor: LoadMonitor;
  readonly owners: OwnerMonitor;
  readonly applications: ApplicationWatcher;
  readonly refresher: Refresher;
  readonly #reporter: Reporter;
  readonly #executor: Executor;
  readonly #strategist = new Strategist();
  readonly #probe: WebhookProbe;
  #situation: Situation | undefined;

  constructor(private readonly surroundings: Surroundings) {
    this.observer = new Observer(surroundings);
    this.keeper = new PlanKeeper(surroundings);
    this.monitor = new LoadMonitor(surroundings);
    this.owners = new OwnerMonitor(surroundings, this.monitor);
    this.applications = new ApplicationWatcher(surroundings);
    this.refresher = new Refresher(surroundings);
    this.#reporter = new Reporter(surroundings);
    this.#executor = new Executor(surroundings, this.#reporter);
    this.#probe = new WebhookProbe(surroundings);
    this.keeper.on('lost', (problem) => {
      this.#reporter.remark(planProblem('Rebuilt', `${problem}; rebuilding it from the secrets`));
    });
  }

  /** Resolves with whether there is nothing left to do. */
  async reconcile(): Promise<boolean> {
    let stored;
    try {
      stored = await this.keeper.load();
      return await this.#carryOut(stored);
    } catch (error) {
      const message = messageOf(error);
      if (error instanceof NewerPlanError) this.#show([planProblem('NewerPlan', message)], false);
      else if (error instanceof NoControllerError) await this.#hold(stored, suspension('NoController', message));
      else if (error instanceof OversizedPlanError) await this.#hold(stored, planProblem('Oversized', message));
      else throw error;
      return true;
    }
  }

  async #carryOut(stored: PlanRecord | undefined): Promise<boolean> {
    const { result, situation, due } = await this.#decide(stored);
    const findings = [...result.findings, ...this.#executor.findings(result.steps), ...this.refresher.findings];
    const record = await this.#store({ ...result, findings }, stored);
    this.#reporter.published(stored, record, situation);
    showPlan(this.surroundings.metrics, record, situation);

    const needs = needsOf({ plan: record.plan, progress: record.state.progress }, situation);
    if (needs.applications) this.applications.need(situation.controller);
    this.owners.follow(situation, needs.reports ? record.conditions[0]?.message : undefined);
    this.refresher.follow(result.refreshes ?? []);

    // A sync may have begun while the plan was being stored.
    const isSafe = (step: Step): boolean =>
      step.kind !== 'shard' || !step.unlessSyncing || !this.applications.isSyncing(step.unlessSyncing);
    await this.#executor.take(due.filter(isSafe), result.steps, situation.controller);
    return isConverged(record) && situation.now - record.state.progress.changedAt > 2 * situation.config.rollout.settle;
  }

  /** Decides from the caches, and again from fresh reads if that decision would change anything. */
  async #decide(stored: PlanRecord | undefined): Promise<{ result: Pass; situation: Situation; due: Step[] }> {
    let read: Stakes = 'none';
    for (;;) {
      const situation = await this.#observe();
      const result = this.#pass(stored, situation);
      const due = this.#executor.due(result.steps);
      const stakes = stakesOf(stored?.plan, result.plan, due);
      const needed = stakes === 'none' && this.#probe.isDue ? 'pods' : stakes;
      if (covers(read, needed) || situation.config.mode === 'recommend') return { result, situation, due };

      await this.#probe.ask(situation.controller);
      await this.observer.refresh({ secrets: needed === 'everything' });
      read = needed;
    }
  }

  async #observe(): Promise<Situation> {
    const { clock, config } = this.surroundings;
    const { current } = config;
    const install = await this.observer.install(current.controller.name);
    this.monitor.aimAt(install);
    const moment = {
      now: clock.now(),
      config: current,
      reading: this.monitor.load.reading,
      report: this.owners.report,
      applications: this.applications.view(this.refresher.stateOf),
      webhookServing: this.#probe.answered,
    };
    this.#situation = situationOf(install, moment, this.#situation);
    return this.#situation;
  }

  #pass(stored: PlanRecord | undefined, situation: Situation): Pass {
    const { load } = this.monitor;
    if (!stored || stored.plan.suspended) this.#strategist.reset();
    return pass(stored, situation, (plan, state) => this.#strategist.aim(plan, state, situation, load));
  }

  async #hold(stored: PlanRecord | undefined, finding: Finding): Promise<void> {
    await this.#store(standStill(stored, finding), stored);
  }

  async #store(result: Pass, stored: PlanRecord | undefined): Promise<PlanRecord> {
    const { clock, config } = this.surroundings;
    const rejected = config.problem
      ? [planProblem('BadConfiguration', `keeping the last good configuration: ${config.problem}`)]
      : [];
    const findings = [...result.findings, ...rejected];
    const record = recordOf({ ...result, findings }, stored, { mode: config.current.mode, now: clock.now() });
    await this.keeper.save(record);
    this.#show(findings, isConverged(record));
    return record;
  }

  #show(findings: readonly Finding[], converged: boolean): void {
    this.#reporter.found(findings, this.#situation?.controller);
    showFindings(this.surroundings.metrics, findings, converged);
  }
}

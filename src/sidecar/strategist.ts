import { ownsCount } from '../config/schema.ts';
import { overrideProblems } from '../model/cluster.ts';
import { controllerProblems } from '../model/controller.ts';
import type { Finding } from '../model/finding.ts';
import { servingShard } from '../model/install.ts';
import type { Plan } from '../model/plan.ts';
import type { State } from '../model/state.ts';
import { decide, type PlannerInput, readMemory } from '../planner/index.ts';
import { awaitingAdoption, type Situation } from '../rollout/index.ts';
import type { Load } from './load-monitor.ts';

export type Aim = Omit<State, 'progress'> & { readonly findings: readonly Finding[] };

/** Asks the planner for a target when there is something new to go on. The rollout passes far more often than that. */
export class Strategist {
  #last: { readonly grounds: readonly unknown[]; readonly aim: Aim } | undefined;

  /** Forgets the last answer, which was built on a plan that is gone. */
  reset(): void {
    this.#last = undefined;
  }

  aim(plan: Plan, state: State, situation: Situation, load: Load): Aim {
    const grounds = [load, situation.config, fingerprint(plan, situation)];
    if (!this.#last?.grounds.every((ground, at) => ground === grounds[at])) {
      this.#last = { grounds, aim: aimFor(plan, { ...state, ...this.#last?.aim }, situation, load) };
    }
    return this.#last.aim;
  }
}

function fingerprint(plan: Plan, situation: Situation): string {
  const { clusters, controller, pods, config } = situation;
  return JSON.stringify([
    awaitingAdoption(plan, situation).map(({ server }) => server),
    clusters.map(({ server, overrides, fixed, shard, secrets }) => [
      server,
      overrides,
      fixed && [shard, plan.assignments.get(server)],
      secrets.map(({ invalid }) => invalid),
    ]),
    [controller.overrides, controller.invalid, ownsCount(config) || plan.replicas],
    pods.flatMap(({ oomKilledAt }) => oomKilledAt ?? []),
  ]);
}

function aimFor(plan: Plan, state: State, situation: Situation, load: Load): Aim {
  const { now, config, controller, clusters } = situation;
  const { target, loads, memory, findings } = decide(inputOf(plan, state, situation, load), config);

  // A reason is given once, when the move is decided, and is kept until the move is made.
  const stillMoving = ([server]: readonly [string, string]): boolean =>
    target.assignments.get(server) !== plan.assignments.get(server);
  const reasons = new Map([...[...state.target.reasons].filter(stillMoving), ...target.reasons].filter(stillMoving));
  const isStarting = !load.failure && (!load.reading || awaitingAdoption(plan, situation).length > 0);
  return {
    target: { ...target, reasons },
    memory,
    ...(loads.size > 0 ? { loads, loadsAt: now } : { loads: state.loads, loadsAt: state.loadsAt }),
    findings: [
      ...(isStarting ? findings.map(asStarting) : findings),
      ...controllerProblems(controller),
      ...clusters.flatMap(overrideProblems),
    ],
  };
}

const STARTING: Finding = { type: 'Holding', reason: 'Starting', message: 'load has not been measured yet' };

/** Before the first poll has answered, nothing is wrong with the metrics. */
function asStarting(finding: Finding): Finding {
  return finding.type === 'MetricsUnavailable' ? STARTING : finding;
}

function inputOf(plan: Plan, { target, memory }: State, situation: Situation, load: Load): PlannerInput {
  const { now, config, controller, pods, ownership } = situation;
  // Placing a cluster whose pod is not known yet would move it.
  const unadopted = new Set(awaitingAdoption(plan, situation));
  const clusters = situation.clusters
    .filter((cluster) => !unadopted.has(cluster))
    .map((cluster) => {
      const { server, name, overrides, fixed } = cluster;
      const servedOn = servingShard(cluster, situation, ownership);
      const inForce = plan.assignments.get(server) ?? servedOn;
      return {
        server,
        name,
        overrides,
        servedOn,
        fixed: fixed !== undefined,
        shard: fixed ? (inForce ?? 0) : (target.assignments.get(server) ?? inForce),
      };
    });
  return {
    now,
    clusters,
    pods,
    replicas: config.sizing.rule === 'follow' ? plan.replicas : target.replicas,
    fixedReplicas: fixedCount(plan, situation),
    template: controller.template.resources,
    history: load.history,
    memory: readMemory(memory),
    unavailable: load.reading && unadopted.size === 0 ? undefined : (load.failure ?? STARTING.message),
  };
}

function fixedCount(plan: Plan, { config, controller }: Situation): number | undefined {
  if (config.sizing.rule === 'follow') return undefined;
  // In initial mode no replica will be added, so new clusters must be planned onto those that there are.
  return config.mode === 'initial' ? plan.replicas : controller.overrides.replicas;
}

import { resourceOf } from '../kube/controller.ts';
import { type Event, EventRecorder } from '../kube/events.ts';
import type { Controller } from '../model/controller.ts';
import type { Finding } from '../model/finding.ts';
import type { Install } from '../model/install.ts';
import { PLAN_NAME } from '../model/plan.ts';
import type { PlanRecord } from '../model/state.ts';
import { counted } from '../model/text.ts';
import type { Step } from '../rollout/index.ts';
import type { Surroundings } from './surroundings.ts';
import { describeStep } from './take-step.ts';

const STEP_REASONS = { shard: 'ShardSet', scale: 'Scaled', evict: 'Evicted', disown: 'FieldsReturned' } as const;
/** Waits that are part of any healthy rollout. */
const ROUTINE = ['Holding', 'Suspended', 'PodNotReady', 'SyncRunning'];
/** A fault that touches the whole fleet is told a few times, not once a cluster. */
const MOST_OF_A_KIND = 5;

/** Tells what was done and why, in the same words to the log and as an Event. */
export class Reporter {
  readonly #events: EventRecorder;
  #told = new Set<string>();

  constructor(private readonly surroundings: Surroundings) {
    this.#events = new EventRecorder(surroundings);
  }

  took(step: Step, controller: Controller): void {
    const { metrics } = this.surroundings;
    if (step.kind === 'evict') metrics.evictions.inc();
    if (step.kind === 'scale' && step.replicas !== controller.replicas) {
      metrics.scalings.inc({ direction: step.replicas > controller.replicas ? 'up' : 'down' });
    }
    const secret = 'secret' in step ? step.secret : undefined;
    const about = secret ? { resource: 'secrets' as const, name: secret.name, uid: secret.uid } : subjectOf(controller);
    const how = 'direct' in step && step.direct ? ' (written directly, as no webhook would)' : '';
    this.#tell({
      about,
      type: 'Normal',
      reason: STEP_REASONS[step.kind],
      message: `${describeStep(step, controller)}: ${step.reason}${how}`,
    });
  }

  /** Tells how a stored plan differs from the one before. */
  published(before: PlanRecord | undefined, { plan, state }: PlanRecord, { controller, clusters }: Install): void {
    const about = subjectOf(controller);
    if (plan.suspended) return;
    if (!before || before.plan.suspended) {
      const message = `found ${counted(plan.assignments.size, 'cluster')} on ${counted(plan.replicas, 'replica')}, and adopted them where they are`;
      this.#tell({ about, type: 'Normal', reason: 'Adopted', message });
    }
    if (state.target.replicas !== (before?.state.target.replicas ?? plan.replicas)) {
      this.#tell({
        about,
        type: 'Normal',
        reason: 'NewTarget',
        message: `the target is ${counted(state.target.replicas, 'replica')}: ${state.target.reason}`,
      });
    }
    for (const {
      server,
      name,
      secrets: [secret],
    } of clusters) {
      const move = state.progress.moves.get(server);
      if (!move || !secret || move.at === before?.state.progress.moves.get(server)?.at) continue;
      this.surroundings.metrics.moves.inc();
      const message = `cluster ${name} goes from ${move.from === undefined ? 'no shard' : `shard ${move.from}`} to ${move.to}: ${move.reason}`;
      this.#tell({
        about: { resource: 'secrets', name: secret.name, uid: secret.uid },
        type: 'Normal',
        reason: 'Moved',
        message,
      });
    }
  }

  /** Tells each finding once, for as long as it lasts. */
  found(findings: readonly Finding[], controller: Controller | undefined): void {
    const telling = new Map<string, Finding>();
    const counts = new Map<string, number>();
    for (const finding of findings) {
      const count = counts.get(finding.reason) ?? 0;
      if (count >= MOST_OF_A_KIND || telling.has(finding.message)) continue;
      counts.set(finding.reason, count + 1);
      telling.set(finding.message, finding);
    }
    for (const [message, finding] of telling) if (!this.#told.has(message)) this.remark(finding, controller);
    this.#told = new Set(telling.keys());
  }

  /** Tells of something that happened once. */
  remark({ type, reason, message }: Finding, controller?: Controller): void {
    const routine = ROUTINE.includes(type) || ROUTINE.includes(reason);
    this.#tell({ about: subjectOf(controller), type: routine ? 'Normal' : 'Warning', reason, message });
  }

  #tell(event: Event): void {
    this.surroundings.log[event.type === 'Normal' ? 'info' : 'warn']({ reason: event.reason }, event.message);
    this.#events.record(event);
  }
}

function subjectOf(controller: Controller | undefined): Event['about'] {
  return controller
    ? { resource: resourceOf(controller), name: controller.name, uid: controller.uid }
    : { resource: 'configmaps', name: PLAN_NAME };
}

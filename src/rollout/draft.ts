import { ownsCount } from '../config/schema.ts';
import type { Finding, Reason } from '../plan/finding.ts';
import type { Handover } from '../plan/handover.ts';
import type { Plan } from '../plan/plan.ts';
import type { Move, Progress } from '../plan/state.ts';
import type { Target } from '../plan/target.ts';
import type { Observation } from './observation.ts';

/** The plan while a pass works on it. */
export interface Draft {
  readonly plan: Plan;
  readonly target: Target;
  readonly progress: Progress;
  readonly findings: readonly Finding[];
  /** Set by a stage that has a restart or the removal of a pod due, which waits for syncs. */
  readonly isRestartDue?: boolean;
}

export type Stage = (draft: Draft, observation: Observation) => Draft;

export interface Reassignment {
  readonly server: string;
  readonly to: number;
  readonly reason: string;
  readonly returned?: boolean;
  /** What is known of the handover so far. */
  readonly handover?: Partial<Handover>;
}

export function withPlan(draft: Draft, changes: Partial<Plan>): Draft {
  return { ...draft, plan: { ...draft.plan, ...changes } };
}

export function withProgress(draft: Draft, changes: Partial<Progress>): Draft {
  return { ...draft, progress: { ...draft.progress, ...changes } };
}

export function blocker(reason: Reason<'RolloutBlocked'>, message: string): Finding {
  return { type: 'RolloutBlocked', reason, message };
}

export function withFindings(draft: Draft, ...findings: readonly Finding[]): Draft {
  return { ...draft, findings: [...draft.findings, ...findings] };
}

export const NO_WEBHOOK = blocker(
  'NoWebhook',
  'no webhook answers for the controller, so no pod is added, removed or restarted; run `shardkeeper doctor`',
);

export const MOSTLY_UNREADY = blocker(
  'MostlyUnready',
  'fewer than half of the controller pods are Ready, so rebalancing and scale-down wait',
);

/** Puts new shards in force, records the moves and opens their handovers. */
export function reassign(draft: Draft, reassignments: readonly Reassignment[], now: number): Draft {
  if (reassignments.length === 0) return draft;
  const assignments = new Map(draft.plan.assignments);
  const arriving = new Map(draft.plan.arriving);
  const moves = new Map<string, Move>(draft.progress.moves);
  const handovers = new Map(draft.progress.handovers);
  for (const { server, to, reason, returned, handover } of reassignments) {
    const from = assignments.get(server);
    const lastCacheDuration = moves.get(server)?.cacheDuration;
    moves.set(server, { from, to, at: now, reason, stage: 'made', ...(returned && { returned }) });
    handovers.set(server, { dueAt: now, lastCacheDuration, ...handover, from, to, step: 'moving', since: now });
    assignments.set(server, to);
    arriving.delete(server);
  }
  return withProgress(withPlan(draft, { assignments, arriving }), { moves, handovers });
}

export function towardsTarget(
  { target }: Draft,
  server: string,
  to: number,
  handover: Partial<Handover>,
): Reassignment {
  return { server, to, handover, reason: target.reasons.get(server) ?? 'to follow the plan' };
}

/** The count that the rollout heads for, which is the target's only while the count is ours. */
export function wantedReplicas({ plan, target }: Draft, { config }: Observation): number {
  return ownsCount(config) ? target.replicas : plan.replicas;
}

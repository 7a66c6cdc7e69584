import type { Condition } from './condition.ts';
import type { Handover } from './handover.ts';
import type { Plan } from './plan.ts';
import type { ClusterLoad, Target } from './target.ts';

export interface Move {
  /** Undefined for a cluster that had no owner. */
  readonly from?: number;
  readonly to: number;
  readonly at: number;
  readonly reason: string;
  /** `refreshed` once its Applications were refreshed, and `confirmed` once the new owner alone reports them. */
  readonly stage: 'made' | 'refreshed' | 'confirmed';
  /** From the change of its secrets until the new pod had cached it. */
  readonly cacheDuration?: number;
  /** From the change of its secrets until the handover ended. */
  readonly duration?: number;
  /** It undid a move whose new owner never took the cluster up. */
  readonly returned?: boolean;
}

export interface Restart {
  readonly ordinal: number;
  /** Of the pod that is to be evicted. */
  readonly uid: string;
  readonly at: number;
}

/** How far the rollout has come. */
export interface Progress {
  /** When the count, `envReplicas` or anything else that later steps rely on last changed. */
  readonly changedAt: number;
  /** When moves were last added to the plan's `arriving`. */
  readonly announcedAt: number;
  /** The count before the scale-up that is under way. */
  readonly grownFrom?: number;
  /** Under `rolling` and `x0y`: the new shards are in force, and the pods have yet to follow. */
  readonly written?: boolean;
  /** Since when a restart or the removal of a pod has been due, and so has been waiting for any syncs. */
  readonly syncWaitSince?: number;
  /** By server: the handovers that are under way. */
  readonly handovers: ReadonlyMap<string, Handover>;
  /** By server: its last move. */
  readonly moves: ReadonlyMap<string, Move>;
  /** By ordinal: when a raised pod was found unschedulable, and its size given up. */
  readonly fallbacks: ReadonlyMap<number, number>;
  /** The stalled pods whose restart was decided within the last hour. */
  readonly restarts?: readonly Restart[] | undefined;
}

/** The planner's working state. A webhook needs none of it, and losing it costs history but moves nothing. */
export interface State {
  readonly target: Target;
  readonly progress: Progress;
  /** By server: the load as it was judged at `loadsAt`. Stored again only when it has changed markedly. */
  readonly loads: ReadonlyMap<string, ClusterLoad>;
  readonly loadsAt: number;
  /** What the planner's algorithms remember between passes. */
  readonly memory: unknown;
}

/** Everything in the plan ConfigMap. */
export interface PlanRecord {
  readonly plan: Plan;
  readonly state: State;
  readonly conditions: readonly Condition[];
}

export function isConverged({ conditions }: PlanRecord): boolean {
  return conditions.some(({ type, status }) => type === 'Converged' && status === 'True');
}

/** The state of a planner that wants only what is already in force. */
export function initialState({ replicas, assignments }: Plan): State {
  return {
    target: {
      replicas,
      reason: 'adopted as found',
      assignments,
      reasons: new Map(),
      spare: [],
      requests: new Map(),
      isolated: new Map(),
    },
    progress: { changedAt: 0, announcedAt: 0, handovers: new Map(), moves: new Map(), fallbacks: new Map() },
    loads: new Map(),
    loadsAt: 0,
    memory: undefined,
  };
}

/** The servers whose target shard is not yet in force. */
export function pendingMoves(plan: Plan, target: Target): string[] {
  return [...plan.assignments]
    .filter(([server, shard]) => (target.assignments.get(server) ?? shard) !== shard)
    .map(([server]) => server);
}

/** By shard: the sum of each metric over its clusters, and their number as `clusters`. */
export function loadPerShard(
  { replicas, assignments }: Pick<Plan, 'replicas' | 'assignments'>,
  loads: ReadonlyMap<string, Pick<ClusterLoad, 'metrics'>>,
): Record<string, number>[] {
  const totals = Array.from({ length: replicas }, (): Record<string, number> => ({ clusters: 0 }));
  for (const [server, shard] of assignments) {
    const total = totals[shard];
    if (!total) continue;
    for (const [metric, value] of Object.entries({ ...loads.get(server)?.metrics, clusters: 1 })) {
      total[metric] = (total[metric] ?? 0) + value;
    }
  }
  return totals;
}

/** `loadPerShard` for what is in force. The target adds the in-cluster destination, which is in no plan while it has no secret. */
export function loadInForce({ plan, state: { target, loads } }: PlanRecord): Record<string, number>[] {
  const assignments = new Map([...target.assignments, ...plan.assignments]);
  return loadPerShard({ replicas: plan.replicas, assignments }, loads);
}

import type { Size } from '../argocd/controller.ts';
import type { Metrics } from '../load/sample.ts';
import type { Forecast } from './forecast.ts';
import type { Isolation } from './isolation.ts';

/** Where the planner wants the controller to be, and why. The rollout heads there. */
export interface Target {
  readonly replicas: number;
  /** What set the count, such as `410,000 objects at 150,000 a replica`. */
  readonly reason: string;
  /** Every cluster. */
  readonly assignments: ReadonlyMap<string, number>;
  /** By server: why a cluster is to move. */
  readonly reasons: ReadonlyMap<string, string>;
  /** By shard: its relative room for new clusters, in coarse steps. 0 for a dedicated replica. */
  readonly spare: readonly number[];
  /** By ordinal: advised requests. */
  readonly requests: ReadonlyMap<number, Size>;
  /** By server. */
  readonly isolated: ReadonlyMap<string, Isolation>;
  /** Where the count follows a cycle. */
  readonly forecast?: Forecast | undefined;
}

/** One cluster's load, as the planner judged it. */
export interface ClusterLoad {
  /** By metric, in the metric's own unit. */
  readonly metrics: Metrics;
  /** By metric. */
  readonly normalized: Metrics;
  /** By dimension. */
  readonly index: Metrics;
}

export const NO_LOAD: ClusterLoad = { metrics: {}, normalized: {}, index: {} };

/** The reason for a move that relieves a pod. The rollout does not put such a move off. */
export function shortOfMemory(ordinal: number): string {
  return `pod ${ordinal} is short of memory`;
}

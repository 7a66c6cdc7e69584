export const BUILT_IN_METRICS = [
  'apps',
  'objects',
  'apiResources',
  // Rates, per second.
  'reconciles',
  'reconcileSeconds',
  'events',
  'requests',
] as const;

export type BuiltInMetric = (typeof BUILT_IN_METRICS)[number];

/** Values by metric name. A metric with no data is absent. */
export type Metrics = Readonly<Record<string, number>>;

/** What one controller pod reports of itself. */
export interface PodUsage {
  /** Resident bytes. */
  readonly memory?: number;
  /** Cores. */
  readonly cpu?: number;
}

/** The fleet's load at one moment. Who serves what, and the work queues, are absent in a fleet file. */
export interface Sample extends Partial<Pick<OwnerReport, 'servedBy' | 'queues'>> {
  readonly at: number;
  /** By server. A cluster that is known to have no Applications has `apps: 0`, and one of which nothing is known is absent. */
  readonly clusters: ReadonlyMap<string, Metrics>;
  /** By pod name: the pods that were scraped. Absent where the source cannot tell, as in a fleet file. */
  readonly pods?: ReadonlyMap<string, PodUsage>;
}

/** A pod's queue of Applications to reconcile. */
export interface WorkQueue {
  /** Applications that wait for a worker. */
  readonly depth: number;
  /** For how long the slowest worker has been at its present Application. */
  readonly longestRunningSeconds: number;
}

/** What the pods say that they serve. */
export interface OwnerReport {
  readonly at: number;
  /** By pod name: when its page was taken. Only of these pods is it known which Applications they report, if any. */
  readonly reportedAt: ReadonlyMap<string, number>;
  /** By server: the names of the pods that report its Applications. */
  readonly servedBy: ReadonlyMap<string, readonly string[]>;
  /** By server: the names of the pods that report objects in its cache. Argo CD collects this every 30 s. */
  readonly cachedBy: ReadonlyMap<string, readonly string[]>;
  /** By pod name. */
  readonly queues: ReadonlyMap<string, WorkQueue>;
  /** Servers on which a sync is running. */
  readonly syncing: ReadonlySet<string>;
}

/** A live sample, with what the rollout needs to know. */
export type Reading = Sample & OwnerReport & { readonly pods: ReadonlyMap<string, PodUsage> };

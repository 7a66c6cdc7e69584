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

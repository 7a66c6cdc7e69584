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

/** The fleet's load at one moment. */
export interface Sample {
  readonly at: number;
  /** By server. A cluster with no series at all is absent. */
  readonly clusters: ReadonlyMap<string, Metrics>;
  /** By pod name: the pods that were scraped. Absent where the source cannot tell, as in a fleet file. */
  readonly pods?: ReadonlyMap<string, PodUsage>;
}

/** A live sample, with what the rollout needs to know. */
export interface Reading extends Sample {
  readonly pods: ReadonlyMap<string, PodUsage>;
  /** By server: the names of the pods that report its Applications. */
  readonly servedBy: ReadonlyMap<string, readonly string[]>;
  /** Servers on which a sync is running. */
  readonly syncing: ReadonlySet<string>;
}

/** Each type is a condition of the plan, present while it is true. */
export const FINDING_TYPES = [
  'Suspended', // we are not acting at all: paused, released, scaled to 0, or no usable controller
  'MetricsUnavailable', // load is missing, stale or collapsed, so the plan holds
  'Holding', // a change is wanted and is being waited out
  'SizingLimited', // something other than load bounds the count or a pod's size
  'OverrideProblem', // an annotation is invalid or conflicts with another
  'RolloutBlocked', // a step towards the target cannot proceed
  'OwnershipFault', // a cluster has no owner, or two
  'PlanProblem', // the ConfigMap or the configuration could not be used as it is
] as const;

/** Something an operator should know. Its message is the one text that conditions, events, logs and `status` show. */
export interface Finding {
  readonly type: (typeof FINDING_TYPES)[number];
  /** One CamelCase word, for programs. */
  readonly reason: string;
  /** Names the thing, the cause and the mend. A changed message rewrites the plan, so it holds no live figures. */
  readonly message: string;
}

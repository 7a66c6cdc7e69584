// A cluster that may take a pod down is isolated: the plan ties it to one shard, and keeps other clusters off that shard.

export const ISOLATION_CAUSES = ['suspect', 'trial', 'failedTrial', 'oomKills', 'stalled'] as const;

export type IsolationCause = (typeof ISOLATION_CAUSES)[number];

export const ISOLATION_MEANINGS: Readonly<Record<IsolationCause, string>> = {
  suspect: 'it was on a pod that was killed for memory',
  trial: 'it was on a pod that was killed for memory, and is being tried on a healthy one',
  failedTrial: 'the healthy pod that it was tried on was killed for memory too',
  oomKills: 'its pod is killed for memory with no other cluster on it',
  stalled: 'it holds all the workers of its pod',
};

export interface Isolation {
  readonly shard: number;
  readonly cause: IsolationCause;
  readonly since: number;
  /** During a trial: the shard that it came from. */
  readonly from?: number | undefined;
}

/** Whether other clusters are kept off its shard. A cluster on trial shares a healthy pod. */
export function reservesShard(isolation: Isolation | undefined): isolation is Isolation {
  return isolation !== undefined && isolation.cause !== 'trial';
}

export function reservedShards(isolations: Iterable<Isolation | undefined>): Set<number> {
  return new Set([...isolations].filter(reservesShard).map(({ shard }) => shard));
}

/** Whether the cluster is known to be the cause, and stays isolated until someone fixes that. */
export function isCulprit(isolation: Isolation | undefined): boolean {
  return isolation?.cause === 'oomKills' || isolation?.cause === 'stalled';
}

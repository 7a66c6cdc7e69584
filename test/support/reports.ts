// What controller pods would report, by the tests' own copy of Argo CD's rule.
import { claims } from '../e2e/harness/ownership-rule.ts';

export const UNREADABLE_APPLICATIONS = { status: 'forbidden', complete: false, of: () => [] };

/** Every cluster with a secret has Applications. `serves` replaces the rule. */
export function reportOf({ clusters, pods }, at, serves = byRule) {
  const running = pods.filter(({ ready }) => ready);
  const servedBy = new Map(
    clusters
      .filter(({ secrets }) => secrets.length > 0)
      .map((cluster) => [cluster.server, running.filter((pod) => serves(pod, cluster)).map(({ name }) => name)]),
  );
  return {
    at,
    reportedAt: new Map(running.map(({ name }) => [name, at])),
    servedBy,
    cachedBy: servedBy,
    queues: new Map(),
    syncing: new Set(),
  };
}

export function byRule({ ordinal, envReplicas }, { uid, shard }) {
  return claims({ ordinal, env: String(envReplicas) }, { uid, shard: shard?.toString() });
}

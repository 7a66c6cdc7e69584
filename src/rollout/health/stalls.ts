// A stalled pod passes its probes. Its queue says when the stall began, and the Applications say who has reconciled since.
import type { Cluster } from '../../argocd/cluster.ts';
import type { ControllerPod } from '../../argocd/controller.ts';
import { sum } from '../../lib/collections.ts';
import { SECOND } from '../../lib/time.ts';
import { isUncached } from '../../plan/handover.ts';
import type { Stall } from '../../plan/pod-health.ts';
import { clustersClaimedBy, type Evidence } from './evidence.ts';

/** Argo CD writes whole seconds, by a clock that is not ours. */
const CLOCK_SKEW = 5 * SECOND;
/** A cluster may take this many times as long to cache as it did after its last move. */
const CACHING_MARGIN = 2;

/** For how long one worker has been at one Application while others wait, or 0. */
export function stuckFor(pod: ControllerPod, { reports }: Pick<Evidence, 'reports'>): number {
  const { depth = 0, longestRunningSeconds = 0 } = reports.queueOf(pod) ?? {};
  return depth > 0 ? longestRunningSeconds * SECOND : 0;
}

export function isStuck(pod: ControllerPod, evidence: Pick<Evidence, 'reports' | 'config'>): boolean {
  return stuckFor(pod, evidence) >= evidence.config.rescue.stallAfter;
}

export function stallOf(pod: ControllerPod, evidence: Evidence): Stall | undefined {
  const { now, config, clusters, reports, applicationsOf } = evidence;
  if (!isStuck(pod, evidence) || !applicationsOf) return undefined;

  const stuck = stuckFor(pod, evidence);
  const claimed = clustersClaimedBy(pod, evidence);
  const reconciledSince =
    (time: number) =>
    (cluster: Cluster): boolean =>
      applicationsOf(cluster).some(({ error, reconciledAt = -Infinity }) => !error && reconciledAt > time);
  // One slow Application in a queue that is merely long.
  if (claimed.some(reconciledSince(now - config.rescue.stallAfter / 4))) return undefined;

  const hasReconciled = reconciledSince((reports.timeOf(pod.ordinal) ?? now) - stuck + CLOCK_SKEW);
  const waiting = claimed.filter((cluster) => !hasReconciled(cluster) && applicationsOf(cluster).length > 0);
  if (waiting.some((cluster) => mayBeCaching(cluster, stuck, evidence))) return undefined;

  const othersReconcile = clusters.some(hasReconciled);
  const causes = othersReconcile ? holdersOfWorkers(waiting, claimed.some(hasReconciled), evidence) : [];
  return { state: 'stalled', causes: causes.map(({ server }) => server), othersReconcile };
}

/** A cluster that has just arrived has until `rollout.handoverTimeout`, and then goes back. */
function mayBeCaching({ server }: Cluster, stuck: number, { progress, now, config }: Evidence): boolean {
  const handover = progress.handovers.get(server);
  const { cacheDuration = 0, returned = false } = progress.moves.get(server) ?? {};
  const hasArrived = handover && isUncached(handover) && now - handover.since < config.rollout.handoverTimeout;
  return (hasArrived === true && !returned) || stuck < CACHING_MARGIN * cacheDuration;
}

/**
 * Each Application holds one worker. So a cluster with fewer than there are workers stalls no pod by itself, and several
 * such are to blame only if the pod went on reconciling others: a pod that hangs stops them all at once.
 */
function holdersOfWorkers(
  waiting: readonly Cluster[],
  podWentOn: boolean,
  { controller: { workers }, applicationsOf }: Evidence,
): readonly Cluster[] {
  const appsOf = (cluster: Cluster): number => applicationsOf?.(cluster).length ?? 0;
  const large = waiting.filter((cluster) => appsOf(cluster) >= workers);
  if (large.length === 1 || (large.length > 1 && podWentOn)) return large;
  return podWentOn && sum(waiting.map(appsOf)) >= workers ? waiting : [];
}

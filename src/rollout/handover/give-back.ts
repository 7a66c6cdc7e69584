import type { Cluster } from '../../argocd/cluster.ts';
import type { ControllerPod } from '../../argocd/controller.ts';
import { formatDuration, HOUR } from '../../lib/time.ts';
import type { Handover } from '../../plan/handover.ts';
import { reservedShards } from '../../plan/isolation.ts';
import type { Move } from '../../plan/state.ts';
import { type Draft, reassign, type Reassignment } from '../draft.ts';
import { isAgreed, isLongDown, type Observation, podAt, podName } from '../observation.ts';
import { cacheState, refreshable } from './refresh-state.ts';

/** How long a move that was undone is not tried again. */
const RETRY_AFTER = HOUR;

export function isRecentReturn({ returned = false, at }: Move, now: number): boolean {
  return returned && now - at < RETRY_AFTER;
}

/** Returns each cluster that its new pod does not take up to the pod that served it before. */
export function giveBack(draft: Draft, observation: Observation): Draft {
  const { handovers, moves } = draft.progress;
  const reserved = reservedShards(draft.target.isolated.values());
  const canTakeBack = (shard: number): boolean =>
    shard < draft.plan.replicas &&
    !reserved.has(shard) &&
    podAt(observation, shard)?.ready === true &&
    isAgreed(observation, shard);
  const returning = observation.clusters.flatMap((cluster): Reassignment[] => {
    const { server, overrides } = cluster;
    const handover = handovers.get(server);
    const move = moves.get(server);
    // Admission would put a pinned cluster straight back, and a repair has no earlier owner to trust.
    if (handover?.step !== 'caching' || move?.stage !== 'made' || move.returned || overrides.shard !== undefined) {
      return [];
    }
    const { from = -1, to } = handover;
    if (draft.target.isolated.has(server)) return [];
    const cause = canTakeBack(from) ? whyNotTakenUp(cluster, handover, observation) : undefined;
    if (cause === undefined) return [];
    return [
      { server, to: from, reason: `${podName(observation, to)} ${cause}`, returned: true, handover: { forced: true } },
    ];
  });
  return reassign(draft, returning, observation.now);
}

function whyNotTakenUp(cluster: Cluster, handover: Handover, observation: Observation): string | undefined {
  const { now, config, reports } = observation;
  const { abandonAfter, handoverTimeout } = config.rollout;
  const { to, since, byRestart, unreachable } = handover;
  const apps = refreshable(cluster, observation);
  const cache = cacheState(apps, since);
  if (byRestart || unreachable || cache === 'warm' || now - since < Math.min(abandonAfter, handoverTimeout)) {
    return undefined;
  }
  if (isLongDown(observation, to)) return 'is down';
  if (apps.length === 0) return undefined;
  if (cache === 'failed') return 'cannot cache it';
  const isNewOwner = ({ ordinal }: ControllerPod): boolean => ordinal === to;
  if (reports.answering(cluster).some(isNewOwner) && !reports.serving(cluster).some(isNewOwner)) {
    return 'did not take it up';
  }
  return now - since >= handoverTimeout ? `did not cache it within ${formatDuration(handoverTimeout)}` : undefined;
}

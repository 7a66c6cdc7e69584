import type { Cluster } from '../../model/cluster.ts';
import type { ControllerPod } from '../../model/controller.ts';
import type { Handover } from '../../model/handover.ts';
import type { Move } from '../../model/state.ts';
import { formatDuration, HOUR } from '../../model/time.ts';
import { type Draft, reassign, type Reassignment } from '../draft.ts';
import { isAgreed, isLongDown, podAt, podName, type Situation } from '../situation.ts';
import { cacheState, refreshable } from './progress.ts';

/** How long a move that was undone is not tried again. */
const RETRY_AFTER = HOUR;

export function isRecentReturn({ returned = false, at }: Move, now: number): boolean {
  return returned && now - at < RETRY_AFTER;
}

/** Returns each cluster that its new pod does not take up to the pod that served it before. */
export function giveBack(draft: Draft, situation: Situation): Draft {
  const { handovers, moves } = draft.progress;
  const returning = situation.clusters.flatMap((cluster): Reassignment[] => {
    const { server, overrides } = cluster;
    const handover = handovers.get(server);
    const move = moves.get(server);
    // Admission would put a pinned cluster straight back, and a repair has no earlier owner to trust.
    if (handover?.step !== 'caching' || move?.stage !== 'made' || move.returned || overrides.shard !== undefined) {
      return [];
    }
    const { from = -1, to } = handover;
    const canReturn = from < draft.plan.replicas && podAt(situation, from)?.ready && isAgreed(situation, from);
    const cause = canReturn ? whyNotTakenUp(cluster, handover, situation) : undefined;
    if (cause === undefined) return [];
    return [
      { server, to: from, reason: `${podName(situation, to)} ${cause}`, returned: true, handover: { forced: true } },
    ];
  });
  return reassign(draft, returning, situation.now);
}

function whyNotTakenUp(cluster: Cluster, handover: Handover, situation: Situation): string | undefined {
  const { now, config, reports } = situation;
  const { abandonAfter, handoverTimeout } = config.rollout;
  const { to, since, byRestart, unreachable } = handover;
  const apps = refreshable(cluster, situation);
  const cache = cacheState(apps, since);
  if (byRestart || unreachable || cache === 'warm' || now - since < Math.min(abandonAfter, handoverTimeout)) {
    return undefined;
  }
  if (isLongDown(situation, to)) return 'is down';
  if (apps.length === 0) return undefined;
  if (cache === 'failed') return 'cannot cache it';
  const isNewOwner = ({ ordinal }: ControllerPod): boolean => ordinal === to;
  if (reports.answering(cluster).some(isNewOwner) && !reports.serving(cluster).some(isNewOwner)) {
    return 'did not take it up';
  }
  return now - since >= handoverTimeout ? `did not cache it within ${formatDuration(handoverTimeout)}` : undefined;
}

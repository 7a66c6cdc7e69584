import type { ControllerPod } from '../../argocd/controller.ts';
import { MINUTE } from '../../lib/time.ts';
import type { PodHealth } from '../../plan/pod-health.ts';
import { type Evidence, hasCachedAll, lastMove } from './evidence.ts';

/** After a run this long, the kubelet no longer counts a container as crashing. Its longest back-off is half of it. */
export const GOOD_RUN = 10 * MINUTE;

/** Whether the pod was lately OOM-killed soon after its start, and has not yet got well past that point. */
export function isCrashLooping(pod: ControllerPod, now: number): boolean {
  const { oomKilledAt, killedRunStartedAt, startedAt = now, restartCount } = pod;
  if (oomKilledAt === undefined || now - oomKilledAt >= GOOD_RUN) return false;
  if (killedRunStartedAt === undefined) return restartCount > 1;
  const run = oomKilledAt - killedRunStartedAt;
  return run < GOOD_RUN && now - startedAt < 2 * run + MINUTE;
}

/** A kill says nothing of the clusters that a pod has now, if others have left it since that run began. */
export function isKillOutdated(pod: ControllerPod, evidence: Evidence): boolean {
  const began = pod.killedRunStartedAt ?? pod.oomKilledAt;
  return began !== undefined && began < lastMove('from', pod, evidence);
}

export function oomKillOf(pod: ControllerPod, evidence: Evidence): PodHealth | undefined {
  const { oomKilledAt = -Infinity } = pod;
  if (evidence.now - oomKilledAt >= GOOD_RUN || isKillOutdated(pod, evidence)) return undefined;
  // In its first moments a pod reports nothing at all, which is not to have cached all that it reports.
  const hasGauges = evidence.clusters.some((cluster) => evidence.reports.caching(cluster).includes(pod));
  if (hasGauges && hasCachedAll(pod, evidence)) return undefined;
  return { state: 'oomKilled', isCrashLoop: isCrashLooping(pod, evidence.now) };
}

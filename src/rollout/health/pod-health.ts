import type { ControllerPod } from '../../argocd/controller.ts';
import { MINUTE, SECOND } from '../../lib/time.ts';
import type { PodHealth } from '../../plan/pod-health.ts';
import { type Evidence, hasCachedAll, lastMove } from './evidence.ts';
import { GOOD_RUN, oomKillOf } from './oom-kills.ts';
import { stallOf } from './stalls.ts';

/** Memory peaks while a pod caches, and is given back over the next minute. */
const SETTLING = MINUTE;

/** Undefined while nothing is seen to be wrong. */
export function troubleOf(pod: ControllerPod, evidence: Evidence): PodHealth | undefined {
  // A Deployment's pods do not say which shard they are.
  if (evidence.controller.kind === 'Deployment' || pod.terminating) return undefined;
  return oomKillOf(pod, evidence) ?? stallOf(pod, evidence);
}

/** Undefined where it is too early to tell. */
export function healthOf(pod: ControllerPod, evidence: Evidence): PodHealth | undefined {
  return troubleOf(pod, evidence) ?? (isSteady(pod, evidence) ? { state: 'steady' } : undefined);
}

function isSteady(pod: ControllerPod, evidence: Evidence): boolean {
  const { now, reports } = evidence;
  const undisturbedFor = now - Math.max(pod.startedAt ?? pod.createdAt, lastMove('to', pod, evidence));
  const slowest = (reports.queueOf(pod)?.longestRunningSeconds ?? 0) * SECOND;
  if (!pod.ready || undisturbedFor < SETTLING || slowest >= SETTLING) return false;
  // A cluster that cannot be reached is never cached.
  return undisturbedFor >= GOOD_RUN || hasCachedAll(pod, evidence);
}

// The restarts that are for a pod's own good.
import type { ControllerPod } from '../../argocd/controller.ts';
import { listed } from '../../lib/text.ts';
import { HOUR } from '../../lib/time.ts';
import type { Finding } from '../../plan/finding.ts';
import { reservedShards } from '../../plan/isolation.ts';
import { podStalled } from '../../plan/pod-health.ts';
import type { Restart } from '../../plan/state.ts';
import { isStoredOn } from '../announce.ts';
import { type Draft, withFindings, withProgress } from '../draft.ts';
import { type Observation, podAt } from '../observation.ts';
import { evidenceOf } from './evidence.ts';
import { isCrashLooping, isKillOutdated } from './oom-kills.ts';
import { troubleOf } from './pod-health.ts';
import { isStuck } from './stalls.ts';

const LEAST_BETWEEN_RESTARTS = HOUR;
/** From here on, the kubelet's back-off takes longer than a new pod does. */
const MANY_RESTARTS = 3;

/** Reports each stall that no cluster is the cause of, and decides on its restart where that is asked for. */
export function followStalls(draft: Draft, observation: Observation): Draft {
  const { now, config, pods, controller } = observation;
  const evidence = evidenceOf(observation, draft.progress);
  const isolating = reservedShards(draft.target.isolated.values());
  const restarts = (draft.progress.restarts ?? []).filter((restart) => isRecentRestart(restart, observation));
  const mayRestart = config.rescue.restartStalledPods && config.mode === 'auto' && !controller.overrides.paused;
  const findings: Finding[] = [];

  for (const pod of pods.filter(({ ordinal }) => !isolating.has(ordinal))) {
    const stall = troubleOf(pod, evidence);
    if (stall?.state !== 'stalled' || stall.causes.length > 0) continue;
    findings.push(podStalled(pod.ordinal, stall));
    // With a single pod, a hang cannot be told from an outage, and a restart loses nothing.
    const isCure = stall.othersReconcile || pods.length === 1;
    if (mayRestart && isCure && !restarts.some(({ ordinal }) => ordinal === pod.ordinal)) {
      restarts.push({ ordinal: pod.ordinal, uid: pod.uid, at: now });
    }
  }
  return withFindings(withProgress(draft, { restarts: restarts.length > 0 ? restarts : undefined }), ...findings);
}

/** An eviction may be refused for a while, so the hour counts from when the next pod was created. */
function isRecentRestart({ ordinal, uid, at }: Restart, observation: Observation): boolean {
  const pod = podAt(observation, ordinal);
  const replacedAt = pod && pod.uid !== uid ? pod.createdAt : at;
  return observation.now - Math.max(at, replacedAt) < LEAST_BETWEEN_RESTARTS;
}

/** Why a pod is to be replaced for its own good, if it is. */
export function whyRestart(
  pod: ControllerPod,
  { progress, plan }: Draft,
  observation: Observation,
): string | undefined {
  const { config, clusters, now } = observation;
  const isDecided = config.rescue.restartStalledPods && progress.restarts?.some(({ uid }) => uid === pod.uid);
  if (isDecided && isStuck(pod, observation)) return 'it has stopped reconciling, and no one cluster is the cause';

  const isBackingOff = pod.startedAt === undefined && pod.restartCount >= MANY_RESTARTS && isCrashLooping(pod, now);
  const isRelieved =
    isBackingOff &&
    isKillOutdated(pod, evidenceOf(observation, progress)) &&
    clusters.every((cluster) => isStoredOn(cluster, plan.assignments.get(cluster.server)));
  return isRelieved ? 'clusters have left it since it was OOM-killed, so it need not wait out its back-off' : undefined;
}

/**
 * A pod handles changes of secrets one at a time, and one for a stalled cluster can wait for ever. The pod then keeps
 * the clusters that have left it, and may run their syncs beside their new owner.
 */
export function whyStale(pod: ControllerPod, { progress }: Draft, observation: Observation): string | undefined {
  const { clusters, ownership, reports } = observation;
  if (!isStuck(pod, observation)) return undefined;
  const kept = clusters.filter((cluster) => {
    const { from, movedAt = -Infinity } = progress.handovers.get(cluster.server) ?? {};
    const hasLeft = from === pod.ordinal && movedAt > pod.createdAt && !ownership.claims(pod, cluster);
    return hasLeft && reports.serving(cluster).includes(pod);
  });
  return kept.length > 0 ? `it is stalled, and has not let go of ${listed(kept.map(({ name }) => name))}` : undefined;
}

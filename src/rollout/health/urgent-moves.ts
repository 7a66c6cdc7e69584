import type { ControllerPod } from '../../argocd/controller.ts';
import { reservesShard } from '../../plan/isolation.ts';
import type { Target } from '../../plan/target.ts';
import type { Draft } from '../draft.ts';
import { type Observation, podAt } from '../observation.ts';
import { isCrashLooping } from './oom-kills.ts';
import { isStuck } from './stalls.ts';

/**
 * Whether the cluster's move is part of a rescue. It is not served where it is, so nothing is lost by moving it with
 * no preparation, and its old pod could not answer one.
 */
export function isUrgent(server: string, { plan, target }: Draft, observation: Observation): boolean {
  if (target.isolated.has(server)) return true;
  const pod = podAt(observation, plan.assignments.get(server) ?? -1);
  return pod !== undefined && isOutOfService(pod, observation) && isolatesOn(pod.ordinal, target);
}

function isolatesOn(shard: number, { isolated }: Target): boolean {
  return [...isolated.values()].some((isolation) => isolation.shard === shard);
}

/** Whether a pod serves nothing, although it may be Ready just now. */
export function isOutOfService(pod: ControllerPod, observation: Observation): boolean {
  return isCrashLooping(pod, observation.now) || isStuck(pod, observation);
}

/**
 * Whether the cluster may be put on a shard that has no Ready pod yet. An `OrderedReady` StatefulSet creates no pod
 * above one that crashes, so waiting for the pod would be waiting for ever.
 */
export function mayAwaitPod(server: string, { target }: Draft): boolean {
  return reservesShard(target.isolated.get(server));
}

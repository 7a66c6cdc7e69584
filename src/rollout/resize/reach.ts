import type { ControllerPod } from '../../argocd/controller.ts';
import type { Bounds } from '../../argocd/install.ts';
import { shardsBelow } from '../../argocd/replicas.ts';
import { type Observation, podAt } from '../observation.ts';
import { type Goal, goalFor, type Intent, shareOut } from './goals.ts';
import { whyCannotGrow } from './obstacles.ts';

/** Only the node knows whether it has room, so a plan counts on no more than this many times what a pod has. */
const LARGEST_STEP = 2;

/**
 * By ordinal: the memory limit, or with none the request, that a pod can get with no restart. For a pod that is not
 * there, it is what the pod will be created with. `recommend` and a pause plan as `auto` would.
 */
export function reachableMemory(intent: Intent, observation: Observation): Map<number, number> {
  const { config, now } = observation;
  const reach = new Map<number, number>();
  if (config.resources.mode !== 'inject') return reach;
  const { goals, ledger } = shareOut(intent, observation);

  for (const ordinal of shardsBelow(Math.max(intent.plan.replicas, intent.target.replicas))) {
    const pod = podAt(observation, ordinal);
    const isThere = pod !== undefined && !pod.terminating;
    const mayGrow = config.mode !== 'initial' && !intent.progress.fallbacks.has(ordinal);
    if (isThere && (!mayGrow || whyCannotGrow(pod, 'memory', now))) continue;
    const goal = isThere ? largestStep(pod, ledger.boundsOn(ordinal), observation) : goals.get(ordinal)?.memory;
    if (goal?.request) reach.set(ordinal, goal.limit || goal.request);
  }
  return reach;
}

function largestStep({ ordinal, resources }: ControllerPod, bounds: Bounds, observation: Observation): Goal {
  const { requests, limits } = observation.controller.template.size.own;
  const requestPerByte = limits.memory ? (requests.memory || limits.memory) / limits.memory : 1;
  const has = resources.limits.memory ?? resources.requests.memory ?? 0;
  return goalFor({ ordinal, resource: 'memory', request: LARGEST_STEP * has * requestPerByte }, bounds, observation);
}

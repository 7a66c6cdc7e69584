import { shardsBelow } from '../../argocd/replicas.ts';
import { type Observation, podAt } from '../observation.ts';
import { goalFor, type Intent, shareOut } from './goals.ts';
import { whyCannotGrow } from './obstacles.ts';

/** Only the node knows whether it has room, so a plan counts on no more than this many times what a pod has. */
const LARGEST_STEP = 2;

/**
 * By ordinal: the memory limit, or with none the request, that a pod can get with no restart. For a pod that is not
 * there, it is what the pod will be created with. `recommend` and a pause plan as `auto` would.
 */
export function reachableMemory(intent: Intent, observation: Observation): Map<number, number> {
  const { config, controller, now } = observation;
  const reach = new Map<number, number>();
  if (config.resources.mode !== 'inject') return reach;
  const { goals, ledger } = shareOut(intent, observation);
  const { requests, limits } = controller.template.size.own;
  const requestPerByte = limits.memory ? (requests.memory || limits.memory) / limits.memory : 1;

  for (const ordinal of shardsBelow(Math.max(intent.plan.replicas, intent.target.replicas))) {
    const pod = podAt(observation, ordinal);
    let goal = pod && !pod.terminating ? undefined : goals.get(ordinal)?.memory;
    const mayGrow = config.mode !== 'initial' && !intent.progress.fallbacks.has(ordinal);
    if (pod && !pod.terminating && mayGrow && !whyCannotGrow(pod, 'memory', now)) {
      const has = pod.resources.limits.memory ?? pod.resources.requests.memory ?? 0;
      const request = LARGEST_STEP * has * requestPerByte;
      goal = goalFor({ ordinal, resource: 'memory', request }, ledger.boundsOn(ordinal), observation);
    }
    if (goal?.request) reach.set(ordinal, goal.limit || goal.request);
  }
  return reach;
}

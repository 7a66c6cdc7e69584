import type { Controller } from '../argocd/controller.ts';
import { PROBE_ANNOTATION, PROBE_ANSWER } from '../argocd/overrides.ts';
import type { KubeApi } from './api.ts';
import { resourceOf } from './controller.ts';

/**
 * Whether a webhook is serving the controller, shown by a dry run that comes back mutated. The workload stands in for
 * its pods, whose hook has the same selector: a dry run of a pod would need the right to create pods.
 */
export async function webhookAnswers(api: KubeApi, controller: Controller): Promise<boolean> {
  const patch = { metadata: { annotations: { [PROBE_ANNOTATION]: 'asked' } } };
  const reply = await api.patch(resourceOf(controller), controller.name, patch, { dryRun: true });
  return reply.metadata?.annotations?.[PROBE_ANNOTATION] === PROBE_ANSWER;
}

import type { V1MutatingWebhookConfiguration } from '@kubernetes/client-node';
import type { Controller } from '../argocd/controller.ts';
import { PROBE_ANNOTATION, PROBE_ANSWER } from '../argocd/overrides.ts';
import { PLAN_NAME } from '../plan/plan.ts';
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

export function hasProbeHook({ webhooks = [] }: V1MutatingWebhookConfiguration): boolean {
  return webhooks.some(({ name }) => name === 'probe.shardkeeper.io');
}

/** The same question from `recommend` mode, which has no right to the controller. It asks with a dry run on its plan. */
export async function webhookIsReachable(api: KubeApi): Promise<boolean> {
  const asked = { [PROBE_ANNOTATION]: 'asked' };
  const reply = await api.patch(
    'configmaps',
    PLAN_NAME,
    { metadata: { labels: asked, annotations: asked } },
    { dryRun: true },
  );
  return reply.metadata?.annotations?.[PROBE_ANNOTATION] === PROBE_ANSWER;
}

import { ignoring, type KubeApi, type Objects } from './api.ts';
import { listAll } from './install.ts';

export const USUAL_CONFIGURATION = 'shardkeeper';

export const WEBHOOK_CONFIGURATIONS = ['mutatingwebhookconfigurations', 'validatingwebhookconfigurations'] as const;

export type WebhookConfiguration = Objects[(typeof WEBHOOK_CONFIGURATIONS)[number]];

/**
 * Our configuration for this namespace: the one of this name, or else another that has our hooks. With several Argo CD
 * installs in one cluster, the name may well be another install's.
 */
export async function findRegistration<R extends (typeof WEBHOOK_CONFIGURATIONS)[number]>(
  api: KubeApi,
  resource: R,
  name: string,
): Promise<Objects[R] | undefined> {
  const servesNamespace = ({ metadata, webhooks = [] }: WebhookConfiguration): boolean =>
    webhooks.some(
      (hook) =>
        (metadata?.name === name || hook.name.endsWith('.shardkeeper.io')) &&
        (hook.clientConfig.service?.namespace ?? api.namespace) === api.namespace,
    );
  const named = await api.get(resource, name);
  if (named && servesNamespace(named)) return named;
  // Our own ServiceAccount may get its own configuration, but not list.
  return (await listAll(api, resource, {}, (found) => found).catch(ignoring(403)))?.find(servesNamespace);
}

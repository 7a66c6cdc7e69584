// Finds the configuration that the installed planner runs on.
import type { V1Deployment } from '@kubernetes/client-node';
import { messageOf } from '../lib/errors.ts';
import { hasStatus, type KubeApi } from './api.ts';
import { listAll } from './install.ts';

export const OWN_DEPLOYMENT = 'shardkeeper';
export const CONFIG_VOLUME = 'config';
export const CONFIG_KEY = 'config.yaml';

/** `name` is the ConfigMap's. */
export type InstalledConfig =
  | { readonly kind: 'unmounted' }
  | { readonly kind: 'missing'; readonly name: string }
  | { readonly kind: 'forbidden'; readonly name: string; readonly cause: string }
  | { readonly kind: 'found'; readonly name: string; readonly text: string };

export async function readOwnDeployment(api: KubeApi): Promise<V1Deployment | undefined> {
  const [deployment] = await listAll(api, 'deployments', { name: OWN_DEPLOYMENT }, (found) => found);
  return deployment;
}

export async function findInstalledConfig(
  api: KubeApi,
  deployment: V1Deployment | undefined,
): Promise<InstalledConfig> {
  const name = deployment?.spec?.template.spec?.volumes?.find((volume) => volume.name === CONFIG_VOLUME)?.configMap
    ?.name;
  if (name === undefined) return { kind: 'unmounted' };
  try {
    const text = (await api.get('configmaps', name))?.data?.[CONFIG_KEY];
    return text === undefined ? { kind: 'missing', name } : { kind: 'found', name, text };
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    return { kind: 'forbidden', name, cause: messageOf(error) };
  }
}

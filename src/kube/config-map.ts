import type { V1ConfigMap } from '@kubernetes/client-node';
import type { KubeApi } from './api.ts';

/** Creates a ConfigMap of ours, or replaces the one of that `resourceVersion`. Returns the new version. */
export async function writeConfigMap(
  api: KubeApi,
  { name, resourceVersion }: { readonly name: string; readonly resourceVersion: string | undefined },
  content: Pick<V1ConfigMap, 'data' | 'binaryData'>,
): Promise<string | undefined> {
  const metadata = { name, resourceVersion, labels: { 'app.kubernetes.io/managed-by': 'shardkeeper' } };
  const configMap = { metadata, ...content };
  const stored = await (resourceVersion === undefined
    ? api.create('configmaps', configMap)
    : api.update('configmaps', configMap));
  return stored.metadata?.resourceVersion;
}

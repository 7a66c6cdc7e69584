import type { KubeApi } from './api.ts';
import { writeConfigMap } from './config-map.ts';

/** A fixed set, so that a Role can name them all. */
export const CHECKPOINT_NAMES = Array.from({ length: 8 }, (_, index) => `shardkeeper-history-${index}`);

const KEY = 'history.gz';

/** The API server's limit on a ConfigMap's data, less the key. */
export const CHECKPOINT_ROOM = 2 ** 20 - KEY.length;

export interface StoredCheckpoint {
  readonly bytes: Buffer;
  readonly resourceVersion: string | undefined;
}

export async function readCheckpoint(api: KubeApi, name: string): Promise<StoredCheckpoint | undefined> {
  const configMap = await api.get('configmaps', name);
  if (!configMap) return undefined;
  const bytes = Buffer.from(configMap.binaryData?.[KEY] ?? '', 'base64');
  return { bytes, resourceVersion: configMap.metadata?.resourceVersion };
}

/** Fails with 404 or 409 unless `resourceVersion` is the stored one, or undefined with nothing stored. Returns the new one. */
export async function writeCheckpoint(
  api: KubeApi,
  name: string,
  { bytes, resourceVersion }: StoredCheckpoint,
): Promise<string | undefined> {
  const content = { binaryData: { [KEY]: bytes.toString('base64') } };
  return writeConfigMap(api, { name, resourceVersion }, content);
}

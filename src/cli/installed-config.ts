// The configuration that the installed planner runs on, for the commands that were given none.
import type { V1Deployment } from '@kubernetes/client-node';
import { parseConfig } from '../config/parse.ts';
import type { Config } from '../config/schema.ts';
import { hasStatus, ignoring, type KubeApi } from '../kube/api.ts';
import { listAll } from '../kube/install.ts';
import { messageOf } from '../model/errors.ts';
import { PLAN_NAME } from '../model/plan.ts';
import { note } from './terminal.ts';

const DEPLOYMENT = 'shardkeeper';
const VOLUME = 'config';
const KEY = 'config.yaml';

/** Says on stderr what it found. Undefined where Shardkeeper is not installed, or its configuration cannot be read. */
export async function readInstalledConfig(api: KubeApi): Promise<Config | undefined> {
  const [deployment] = await listAll(api, 'deployments', { name: DEPLOYMENT }, (found) => found);
  const name = deployment && configMapOf(deployment);
  if (name === undefined) {
    const isInstalled = deployment ?? (await api.get('configmaps', PLAN_NAME).catch(ignoring(403)));
    if (isInstalled) noteUnread(`no Deployment ${DEPLOYMENT} has a ConfigMap as its volume "${VOLUME}"`);
    return undefined;
  }
  try {
    const text = (await api.get('configmaps', name))?.data?.[KEY];
    if (text === undefined) {
      noteUnread(`there is no ConfigMap ${name} with a ${KEY}`);
      return undefined;
    }
    note(`Using the installed configuration, ConfigMap ${name}. For another, pass --config.`);
    return parseConfig(text, `ConfigMap ${name}`);
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    noteUnread(`you may not read ConfigMap ${name} (${messageOf(error)})`);
    return undefined;
  }
}

function configMapOf({ spec }: V1Deployment): string | undefined {
  return spec?.template.spec?.volumes?.find(({ name }) => name === VOLUME)?.configMap?.name;
}

function noteUnread(cause: string): void {
  note(`Shardkeeper is installed, but ${cause}. Using the default configuration, which may differ; pass --config.`);
}

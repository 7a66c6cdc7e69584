// The configuration that the installed planner runs on, for the commands that were given none.
import { parseConfig } from '../config/parse.ts';
import type { Config } from '../config/schema.ts';
import { ignoring, type KubeApi } from '../kube/api.ts';
import {
  CONFIG_KEY,
  CONFIG_VOLUME,
  findInstalledConfig,
  OWN_DEPLOYMENT,
  readOwnDeployment,
} from '../kube/installed-config.ts';
import { PLAN_NAME } from '../plan/plan.ts';
import { note } from './terminal.ts';

/** Says on stderr what it found. Undefined where Shardkeeper is not installed, or its configuration cannot be read. */
export async function readInstalledConfig(api: KubeApi): Promise<Config | undefined> {
  const deployment = await readOwnDeployment(api);
  const installed = await findInstalledConfig(api, deployment);
  if (installed.kind === 'found') {
    note(`Using the installed configuration, ConfigMap ${installed.name}. For another, pass --config.`);
    return parseConfig(installed.text, `ConfigMap ${installed.name}`);
  }
  if (installed.kind === 'missing') {
    noteUnread(`there is no ConfigMap ${installed.name} with a ${CONFIG_KEY}`);
  } else if (installed.kind === 'forbidden') {
    noteUnread(`you may not read ConfigMap ${installed.name} (${installed.cause})`);
  } else if (deployment ?? (await api.get('configmaps', PLAN_NAME).catch(ignoring(403)))) {
    noteUnread(`no Deployment ${OWN_DEPLOYMENT} has a ConfigMap as its volume "${CONFIG_VOLUME}"`);
  }
  return undefined;
}

function noteUnread(cause: string): void {
  note(`Shardkeeper is installed, but ${cause}. Using the default configuration, which may differ; pass --config.`);
}

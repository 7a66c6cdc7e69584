import type { V1Deployment } from '@kubernetes/client-node';
import { configOf } from '../../config/config.ts';
import { parseConfig } from '../../config/parse.ts';
import type { Config } from '../../config/schema.ts';
import { ignoring, type KubeApi } from '../../kube/api.ts';
import { resourceOf } from '../../kube/controller.ts';
import { listAll, readInstall } from '../../kube/install.ts';
import { findInstalledConfig, readOwnDeployment } from '../../kube/installed-config.ts';
import { readPlan } from '../../kube/plan-store.ts';
import { findRegistration } from '../../kube/registration.ts';
import type { CheckInput } from './check.ts';

const NAME = 'shardkeeper';

/** Gathers what the checks share. With no configuration `given`, the installed one is judged. */
export async function readCheckInput(api: KubeApi, given: Config | undefined, now: number): Promise<CheckInput> {
  const deployment = await readOwnDeployment(api);
  const { config, unreadConfig } = given ? { config: given } : await installedConfig(api, deployment);
  const install = await readInstall(api, config.controller.name);
  const [[workload = {}], stored, registration] = await Promise.all([
    listAll(api, resourceOf(install.controller), { name: install.controller.name }, (found) => found),
    readPlan(api).catch(ignoring(403)),
    readRegistration(api).catch(ignoring(403)),
  ]);
  return { api, now, config, unreadConfig, install, workload, stored, deployment, registration };
}

async function installedConfig(
  api: KubeApi,
  deployment: V1Deployment | undefined,
): Promise<{ config: Config; unreadConfig?: string }> {
  const installed = await findInstalledConfig(api, deployment);
  if (installed.kind === 'found') return { config: parseConfig(installed.text, `ConfigMap ${installed.name}`) };
  return { config: configOf(), unreadConfig: installed.kind === 'forbidden' ? installed.name : undefined };
}

async function readRegistration(api: KubeApi): Promise<CheckInput['registration']> {
  return {
    mutating: await findRegistration(api, 'mutatingwebhookconfigurations', NAME),
    validating: await findRegistration(api, 'validatingwebhookconfigurations', NAME),
  };
}

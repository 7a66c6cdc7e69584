import type { V1Deployment } from '@kubernetes/client-node';
import { parseConfig } from '../../config/parse.ts';
import { type Config, configOf } from '../../config/schema.ts';
import { hasStatus, type KubeApi } from '../../kube/api.ts';
import { resourceOf } from '../../kube/controller.ts';
import { listAll, readInstall } from '../../kube/install.ts';
import { readPlan } from '../../kube/plan-store.ts';
import type { WebhookConfiguration, WEBHOOK_CONFIGURATIONS } from '../../tls/ca-bundle.ts';
import type { Subject } from './check.ts';

const NAME = 'shardkeeper';

/** Gathers what the checks share. With no configuration `given`, the installed one is judged. */
export async function readSubject(api: KubeApi, given: Config | undefined, now: number): Promise<Subject> {
  const [deployment] = await listAll(api, 'deployments', { name: NAME }, (found) => found);
  const config = given ?? (await installedConfig(api, deployment));
  const install = await readInstall(api, config.controller.name);
  const [[workload = {}], stored, registration] = await Promise.all([
    listAll(api, resourceOf(install.controller), { name: install.controller.name }, (found) => found),
    readPlan(api),
    readRegistration(api),
  ]);
  return { api, now, config, install, workload, stored, deployment, registration };
}

async function installedConfig(api: KubeApi, deployment: V1Deployment | undefined): Promise<Config> {
  const name = deployment?.spec?.template.spec?.volumes?.find((volume) => volume.name === 'config')?.configMap?.name;
  const text = name && (await api.get('configmaps', name))?.data?.['config.yaml'];
  return text ? parseConfig(text, `ConfigMap ${name}`) : configOf();
}

async function readRegistration(api: KubeApi): Promise<Subject['registration']> {
  const isOurs = ({ metadata, webhooks = [] }: WebhookConfiguration): boolean =>
    webhooks.some(
      ({ name, clientConfig: { service } }) =>
        `${metadata?.name ?? ''} ${name}`.includes(NAME) && (service?.namespace ?? api.namespace) === api.namespace,
    );
  // Our own ServiceAccount may get the usual name, but not list.
  const find = async (resource: (typeof WEBHOOK_CONFIGURATIONS)[number]): Promise<WebhookConfiguration | undefined> => {
    const usual = await api.get(resource, NAME);
    return usual && isOurs(usual) ? usual : (await listAll(api, resource, {}, (found) => found)).find(isOurs);
  };
  try {
    return {
      mutating: await find('mutatingwebhookconfigurations'),
      validating: await find('validatingwebhookconfigurations'),
    };
  } catch (error) {
    if (hasStatus(error, 403)) return undefined;
    throw error;
  }
}

import type { V1ResourceAttributes } from '@kubernetes/client-node';
import type { KubeApi } from '../../kube/api.ts';
import { PARAMETERS_NAME } from '../../kube/controller-settings.ts';
import { LEASE_NAME } from '../../kube/lease.ts';
import { WEBHOOK_CONFIGURATIONS } from '../../kube/registration.ts';
import { concurrently } from '../../model/concurrently.ts';
import { PLAN_NAME } from '../../model/plan.ts';
import { listed } from '../../model/text.ts';
import { type Check, failure, ok, REAPPLY, warning } from './check.ts';

type Right = Pick<V1ResourceAttributes, 'group' | 'resource' | 'subresource' | 'name' | 'verb'>;

const ADMISSION = 'admissionregistration.k8s.io';
const REVIEWS_AT_ONCE = 8;

function rights(group: string, resources: readonly string[], verbs: readonly string[], name?: string): Right[] {
  return resources.flatMap((path) => {
    const [resource, subresource] = path.split('/');
    return verbs.map((verb) => ({ group, resource, subresource, name, verb }));
  });
}

// A test keeps these three lists in step with the roles in manifests/.
export const PLANNING_RIGHTS = [
  ...rights('', ['secrets', 'pods', 'limitranges'], ['list', 'watch']),
  ...rights('apps', ['statefulsets', 'deployments'], ['list', 'watch']),
  ...rights('', ['configmaps'], ['get'], PARAMETERS_NAME),
  ...rights('', ['configmaps'], ['get', 'list', 'watch', 'update'], PLAN_NAME),
  ...rights('', ['configmaps'], ['create']),
  ...rights('coordination.k8s.io', ['leases'], ['get', 'update'], LEASE_NAME),
  ...rights('coordination.k8s.io', ['leases'], ['create']),
  ...rights('', ['events'], ['create', 'patch']),
];

export const ROLLOUT_RIGHTS = [
  ...rights('', ['secrets'], ['patch']),
  ...rights('apps', ['statefulsets', 'deployments'], ['patch']),
  ...rights('', ['pods/eviction'], ['create']),
  ...rights('argoproj.io', ['applications'], ['list', 'patch']),
];

export const TLS_SECRET = 'shardkeeper-tls';

export function certificateRights(configuration: string): Right[] {
  return [
    ...rights('', ['secrets'], ['get', 'update'], TLS_SECRET),
    ...rights(ADMISSION, WEBHOOK_CONFIGURATIONS, ['get', 'list', 'watch', 'patch'], configuration),
  ];
}

export const checkRights: Check = async ({ api, config, deployment, registration }) => {
  const pod = deployment?.spec?.template.spec;
  const account = pod?.serviceAccountName ?? 'shardkeeper';
  const givenCertificate = pod?.containers.some(
    ({ args = [], env = [] }) =>
      args.some((word) => word.startsWith('--cert-dir')) || env.some(({ name }) => name === 'SHARDKEEPER_CERT_DIR'),
  );
  const needed = [
    ...PLANNING_RIGHTS,
    ...(config.mode === 'recommend' ? [] : ROLLOUT_RIGHTS),
    ...(givenCertificate ? [] : certificateRights(registration?.mutating?.metadata?.name ?? 'shardkeeper')),
  ];
  const denied = await deniedOf([...new Set([...needed, ...ROLLOUT_RIGHTS])], api, account);
  const lacking = needed.filter((right) => denied.has(right));
  if (lacking.length > 0) {
    return [failure(`ServiceAccount ${account} may not ${describe(lacking)}`, `${REAPPLY}, for mode ${config.mode}`)];
  }
  const surplus = ROLLOUT_RIGHTS.filter((right) => !needed.includes(right) && !denied.has(right));
  if (surplus.length > 0) {
    const message = `ServiceAccount ${account} may ${describe(surplus)}, which mode ${config.mode} does not need`;
    return [warning(message, 'delete the Role and the RoleBinding shardkeeper-rollout')];
  }
  return [ok(`ServiceAccount ${account} has all ${needed.length} rights that mode ${config.mode} needs`)];
};

async function deniedOf(asked: readonly Right[], api: KubeApi, account: string): Promise<Set<Right>> {
  const { namespace } = api;
  const user = `system:serviceaccount:${namespace}:${account}`;
  const groups = ['system:serviceaccounts', `system:serviceaccounts:${namespace}`, 'system:authenticated'];
  const denied = new Set<Right>();
  await concurrently(asked, REVIEWS_AT_ONCE, async (right) => {
    const resourceAttributes = { ...right, namespace: right.group === ADMISSION ? undefined : namespace };
    const { status } = await api.create('subjectaccessreviews', { spec: { user, groups, resourceAttributes } });
    if (!status?.allowed) denied.add(right);
  });
  return denied;
}

function describe(some: readonly Right[]): string {
  const inWords = ({ verb = '', resource, subresource, name }: Right): string =>
    `${verb} ${[resource, subresource, name].filter(Boolean).join('/')}`;
  return listed(some.map(inWords), 8);
}

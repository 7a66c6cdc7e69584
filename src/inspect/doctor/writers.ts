// Other programs that write what we write.
import { horizontalAutoscalers, verticalAutoscalers } from './autoscalers.ts';
import { ownsCount } from '../../config/schema.ts';
import { type Application, ignoring } from '../../kube/api.ts';
import { listAll } from '../../kube/install.ts';
import { type Check, type CheckInput, type CheckResult, failure, unlessAny, warning } from './check.ts';
import { ownedBy, secretWriters } from './secret-writers.ts';

const FOLLOW = 'set sizing.rule to follow';

async function rivalSharders({ api }: CheckInput): Promise<CheckResult[]> {
  const rivals = await listAll(api, 'deployments', {}, ({ metadata, spec }) =>
    metadata?.name?.includes('argocd-autoscaler') && spec?.replicas !== 0 ? [metadata.name] : [],
  );
  return rivals
    .flat()
    .map((name) =>
      warning(`Deployment ${name} also writes shards and the count`, 'scale it to 0 before you leave mode recommend'),
    );
}

async function countWriters(input: CheckInput): Promise<CheckResult[]> {
  return [
    ...(ownedBy(input.workload.metadata, 'ArgoCD')
      ? [failure('the Argo CD operator resets the count at every reconcile', FOLLOW)]
      : []),
    ...(await selfManagement(input)),
  ];
}

async function selfManagement({ api, workload: { metadata }, install }: CheckInput): Promise<CheckResult[]> {
  const tracked =
    metadata?.annotations?.['argocd.argoproj.io/tracking-id']?.split(':')[0] ??
    metadata?.labels?.['argocd.argoproj.io/instance'];
  // The oldest way of tracking uses a label that Helm sets too, so it counts only if such an Application exists.
  const name = tracked ?? metadata?.labels?.['app.kubernetes.io/instance'];
  const application = name ? await api.get('applications', name).catch(ignoring(403)) : undefined;
  if (!name || (application ? respectsCount(application, install.controller.kind) : !tracked)) return [];
  return [
    warning(
      `Application ${name} manages the controller, and will see the planned count as drift`,
      'give it ignoreDifferences for /spec/replicas, and the sync option RespectIgnoreDifferences=true',
    ),
  ];
}

function respectsCount({ spec }: Application, workloadKind: string): boolean {
  const ignores = spec?.ignoreDifferences?.some(
    ({ kind, jsonPointers = [], jqPathExpressions = [] }) =>
      (kind === workloadKind || kind === '*') &&
      (jsonPointers.includes('/spec/replicas') || jqPathExpressions.includes('.spec.replicas')),
  );
  return ignores === true && spec?.syncPolicy?.syncOptions?.includes('RespectIgnoreDifferences=true') === true;
}

export const checkWriters: Check = async (input) => {
  const found = await Promise.all([
    ownsCount(input.config) ? countWriters(input) : [],
    horizontalAutoscalers(input),
    verticalAutoscalers(input),
    rivalSharders(input),
    secretWriters(input),
  ]);
  return unlessAny(found.flat(), 'found nothing else that writes shards or the count');
};

// Other programs that write what we write. Only metadata is looked at, and only names are reported.
import type { V1ObjectMeta, V1Secret } from '@kubernetes/client-node';
import { ownsCount } from '../../config/schema.ts';
import { type Application, ignoring } from '../../kube/api.ts';
import { CLUSTER_SECRETS, listAll } from '../../kube/install.ts';
import { ANNOTATION_PREFIX } from '../../model/overrides.ts';
import { counted, listed } from '../../model/text.ts';
import { type Check, failure, type Subject, unlessAny, type Verdict, warning } from './check.ts';

interface SecretWriter {
  readonly writes: (secret: V1Secret) => boolean;
  readonly effect: string;
  readonly mend: string;
}

const FOLLOW = 'set sizing.rule to follow';

const ownedBy = (metadata: V1ObjectMeta | undefined, kind: string): boolean =>
  metadata?.ownerReferences?.some((owner) => owner.kind === kind) ?? false;
const managedBy = (metadata: V1ObjectMeta | undefined, name: RegExp): boolean =>
  metadata?.managedFields?.some(({ manager = '' }) => name.test(manager)) ?? false;

function appliesShard({ metadata }: V1Secret): boolean {
  const declarative = metadata?.managedFields?.filter(
    ({ manager = '', operation }) =>
      operation === 'Apply' || /^(kubectl-client-side-apply|helm|argocd-controller)$/.test(manager),
  );
  return declarative?.some(({ fieldsV1 }) => JSON.stringify(fieldsV1 ?? {}).includes('"f:shard"')) ?? false;
}

const SECRET_WRITERS: readonly SecretWriter[] = [
  {
    writes: ({ metadata }) => ownedBy(metadata, 'ExternalSecret'),
    effect: 'External Secrets rebuilds the data at each refresh, so the shard is lost while no webhook answers',
    mend: 'keep both Shardkeeper pods up, or use creationPolicy Merge or Orphan; put overrides in its template',
  },
  {
    writes: ({ metadata }) => ownedBy(metadata, 'SealedSecret'),
    effect: 'Sealed Secrets replaces the data and annotations when it unseals',
    mend: "put overrides in the SealedSecret's template, and seal no shard",
  },
  {
    writes: ({ metadata }) => managedBy(metadata, /terraform|hashicorp/i),
    effect: 'Terraform will show the shard as a difference',
    mend: 'add data["shard"] to the lifecycle\'s ignore_changes',
  },
  {
    writes: ({ metadata }) => managedBy(metadata, /crossplane/i),
    effect: 'Crossplane compares the shard, and keeps updating after a move',
    mend: `declare no shard there, or pin the declared one with ${ANNOTATION_PREFIX}shard`,
  },
  {
    writes: appliesShard,
    effect: 'a manifest sets the shard, and will try to put it back after a move',
    mend: `remove shard from the manifest, or turn it into the annotation ${ANNOTATION_PREFIX}shard`,
  },
  {
    writes: ({ immutable }) => immutable === true,
    effect: 'an immutable secret cannot move, and keeps the count above its shard',
    mend: 'create it again without immutable',
  },
];

async function secretWriters({ api }: Subject): Promise<Verdict[]> {
  const secrets = await listAll(api, 'secrets', CLUSTER_SECRETS, (secret) => ({
    name: secret.metadata?.name ?? '',
    writers: SECRET_WRITERS.filter(({ writes }) => writes(secret)),
  }));
  return SECRET_WRITERS.flatMap((writer) => {
    const names = secrets.filter(({ writers }) => writers.includes(writer)).map(({ name }) => name);
    return names.length > 0
      ? warning(`${counted(names.length, 'secret')} (${listed(names)}): ${writer.effect}`, writer.mend)
      : [];
  });
}

async function rivalSharders({ api }: Subject): Promise<Verdict[]> {
  const rivals = await listAll(api, 'deployments', {}, ({ metadata, spec }) =>
    metadata?.name?.includes('argocd-autoscaler') && spec?.replicas !== 0 ? [metadata.name] : [],
  );
  return rivals
    .flat()
    .map((name) =>
      warning(`Deployment ${name} also writes shards and the count`, 'scale it to 0 before you leave mode recommend'),
    );
}

async function countWriters(subject: Subject): Promise<Verdict[]> {
  const { api, workload, install } = subject;
  const { kind, name } = install.controller;
  const autoscalers = await listAll(api, 'horizontalpodautoscalers', {}, ({ metadata, spec }) =>
    spec?.scaleTargetRef.kind === kind && spec.scaleTargetRef.name === name ? [metadata?.name ?? ''] : [],
  ).catch(ignoring(403));
  return [
    ...(autoscalers ?? [])
      .flat()
      .map((hpa) => failure(`HorizontalPodAutoscaler ${hpa} also sets the count`, `delete it, or ${FOLLOW}`)),
    ...(ownedBy(workload.metadata, 'ArgoCD')
      ? [failure('the Argo CD operator resets the count at every reconcile', FOLLOW)]
      : []),
    ...(await selfManagement(subject)),
  ];
}

async function selfManagement({ api, workload: { metadata }, install }: Subject): Promise<Verdict[]> {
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

export const checkWriters: Check = async (subject) => {
  const found = await Promise.all([
    ownsCount(subject.config) ? countWriters(subject) : [],
    rivalSharders(subject),
    secretWriters(subject),
  ]);
  return unlessAny(found.flat(), 'found nothing else that writes shards or the count');
};

// Other programs that write cluster secrets. Only metadata is looked at, and only names are reported.
import type { V1ObjectMeta, V1Secret } from '@kubernetes/client-node';
import { ANNOTATION_PREFIX } from '../../argocd/overrides.ts';
import { CLUSTER_SECRETS, listAll } from '../../kube/install.ts';
import { counted, listed } from '../../lib/text.ts';
import { type CheckInput, type CheckResult, warning } from './check.ts';

interface SecretWriter {
  readonly writes: (secret: V1Secret) => boolean;
  readonly effect: string;
  readonly fix: string;
}

export const ownedBy = (metadata: V1ObjectMeta | undefined, kind: string): boolean =>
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
    fix: 'keep both Shardkeeper pods up, or use creationPolicy Merge or Orphan; put overrides in its template',
  },
  {
    writes: ({ metadata }) => ownedBy(metadata, 'SealedSecret'),
    effect: 'Sealed Secrets replaces the data and annotations when it unseals',
    fix: "put overrides in the SealedSecret's template, and seal no shard",
  },
  {
    writes: ({ metadata }) => managedBy(metadata, /terraform|hashicorp/i),
    effect: 'Terraform will show the shard as a difference',
    fix: 'add data["shard"] to the lifecycle\'s ignore_changes',
  },
  {
    writes: ({ metadata }) => managedBy(metadata, /crossplane/i),
    effect: 'Crossplane compares the shard, and keeps updating after a move',
    fix: `declare no shard there, or pin the declared one with ${ANNOTATION_PREFIX}shard`,
  },
  {
    writes: appliesShard,
    effect: 'a manifest sets the shard, and will try to put it back after a move',
    fix: `remove shard from the manifest, or turn it into the annotation ${ANNOTATION_PREFIX}shard`,
  },
  {
    writes: ({ immutable }) => immutable === true,
    effect: 'an immutable secret cannot move, and keeps the count above its shard',
    fix: 'create it again without immutable',
  },
];

export async function secretWriters({ api }: CheckInput): Promise<CheckResult[]> {
  const secrets = await listAll(api, 'secrets', CLUSTER_SECRETS, (secret) => ({
    name: secret.metadata?.name ?? '',
    writers: SECRET_WRITERS.filter(({ writes }) => writes(secret)),
  }));
  return SECRET_WRITERS.flatMap((writer) => {
    const names = secrets.filter(({ writers }) => writers.includes(writer)).map(({ name }) => name);
    return names.length > 0
      ? warning(`${counted(names.length, 'secret')} (${listed(names)}): ${writer.effect}`, writer.fix)
      : [];
  });
}

// Corrects our reading of an install by what its pods report.
import { largest } from '../lib/collections.ts';
import { type Cluster, hasExplicitShard } from './cluster.ts';
import type { ControllerPod, EnvReplicas } from './controller.ts';
import { type AppCounts, type Install, ownershipOf } from './install.ts';
import { claimsShard, type PodIdentity } from './ownership.ts';
import type { PodReports } from './pod-reports.ts';
import { MOST_REPLICAS, shardsBelow } from './replicas.ts';

/** What one pod's page says of one cluster that has Applications. */
interface ReportedClaim {
  readonly cluster: Cluster;
  readonly served: boolean;
  readonly alone: boolean;
}

export interface Hints {
  readonly appsOf?: AppCounts | undefined;
  /** The pods as they were last corrected, whose values stand for as long as no report contradicts them. */
  readonly earlier?: readonly ControllerPod[] | undefined;
}

export function asReported(install: Install, reports: PodReports, { appsOf, earlier = [] }: Hints = {}): Install {
  // A Deployment's pods do not say which shard they are.
  if (install.controller.kind === 'Deployment') return install;
  const served = install.clusters
    .map((cluster) => ({ cluster, serving: reports.serving(cluster), answering: reports.answering(cluster) }))
    .filter(({ serving }) => serving.length > 0);
  // Pods that take the value from the same place most likely all have it, and it suits the highest of them.
  const unread = install.pods.filter(({ envReplicasFrom }) => envReplicasFrom !== 'spec');
  const likely = largest(unread.map(({ ordinal }) => ordinal + 1));

  const pods = install.pods.map((pod) => {
    const reportedClaims = served
      .filter(({ answering }) => answering.includes(pod))
      .map(({ cluster, serving }) => ({ cluster, served: serving.includes(pod), alone: serving.length === 1 }));
    const before = earlier.find(({ uid, envReplicasFrom }) => uid === pod.uid && envReplicasFrom === 'reports');
    const known = before ? { ...pod, envReplicas: before.envReplicas, envReplicasFrom: before.envReplicasFrom } : pod;
    return withCheckedReplicas(known, reportedClaims, likely);
  });

  const ownership = ownershipOf(install, appsOf);
  const clusters = install.clusters.map((cluster) => {
    const owner = hasExplicitShard(cluster) ? undefined : reports.owner(cluster);
    const pod = owner && pods.find(({ uid }) => uid === owner.uid);
    return pod && !ownership.claims(pod, cluster) ? { ...cluster, reportedShard: pod.ordinal } : cluster;
  });
  return { ...install, pods, clusters };
}

/** Whether we can say which shards the pod claims. */
export function hasKnownReplicas({ envReplicasFrom }: EnvReplicas): boolean {
  return envReplicasFrom !== 'unknown' && envReplicasFrom !== 'contradicted';
}

function withCheckedReplicas(
  pod: ControllerPod,
  reportedClaims: readonly ReportedClaim[],
  likely: number,
): ControllerPod {
  const explains = (envReplicas: number): boolean =>
    reportedClaims.every((reportedClaim) => isConsistent({ ordinal: pod.ordinal, envReplicas }, reportedClaim));
  if (reportedClaims.length === 0 || (pod.envReplicasFrom !== 'unknown' && explains(pod.envReplicas))) return pod;

  // Of the values that fit, a low one is the safer belief: it costs a restart, where a high one gives two owners.
  const highest = largest(
    reportedClaims.map(({ cluster }) => Math.min((cluster.shard ?? 0) + 1, MOST_REPLICAS)),
    Math.max(likely, 2),
  );
  const values = shardsBelow(highest + 1).slice(1);
  const candidates = [
    ...values.filter((value) => value >= likely),
    ...values.filter((value) => value < likely).reverse(),
  ];
  // A pod that ignores its own spec would do so again after a restart.
  const envReplicas = pod.envReplicasFrom === 'spec' ? undefined : candidates.find(explains);
  return envReplicas === undefined
    ? { ...pod, envReplicasFrom: 'contradicted' }
    : { ...pod, envReplicas, envReplicasFrom: 'reports' };
}

function isConsistent(pod: PodIdentity, { cluster, served, alone }: ReportedClaim): boolean {
  if (cluster.shard !== undefined && hasExplicitShard(cluster)) return claimsShard(pod, cluster.shard) === served;
  // Whatever the algorithm, a pod that counts one replica serves everything, and only a shard below the count exists.
  if (pod.envReplicas <= 1) return served;
  return !(served && alone) || pod.ordinal < pod.envReplicas;
}

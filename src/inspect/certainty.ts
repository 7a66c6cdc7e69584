import { hasKnownReplicas } from '../argocd/as-reported.ts';
import { type Cluster, hasExplicitShard } from '../argocd/cluster.ts';
import type { Install } from '../argocd/install.ts';
import type { PodReports } from '../argocd/pod-reports.ts';

/**
 * How far Argo CD's rule tells who serves a cluster. It is `likely` where it rests on a ConfigMap or an algorithm, either
 * of which may have changed since the pods started, and `unknown` where it rests on something that we cannot read.
 */
export type Certainty = 'certain' | 'likely' | 'unknown';

export function certaintyOf(cluster: Cluster, install: Install): Certainty {
  const { pods } = install;
  if (!pods.every(hasKnownReplicas)) return 'unknown';
  if (!hasExplicitShard(cluster) && pods.some(({ envReplicas }) => envReplicas > 1)) {
    return isComputable(cluster, install) ? 'likely' : 'unknown';
  }
  return pods.every(({ envReplicasFrom }) => envReplicasFrom === 'spec') ? 'certain' : 'likely';
}

function isComputable({ secrets }: Cluster, { controller, clusters }: Install): boolean {
  // Each pod goes by whichever of a server's secrets it read last.
  if (secrets.length > 1) return false;
  // Consistent hashing counts the Applications that name a server, which the metrics do not tell from the others.
  if (controller.algorithm !== 'round-robin') return controller.algorithm === 'legacy';
  const hasKnownRanks =
    controller.inClusterEnabled !== undefined && clusters.every((other) => other.secrets.length <= 1);
  return hasKnownRanks || secrets.length === 0;
}

/** Whether only the pods could say which of them serves a cluster, and some have not been heard. */
export function awaitsReport(cluster: Cluster, { controller }: Install, reports: PodReports): boolean {
  if (controller.kind === 'Deployment' || controller.replicas <= 1 || hasExplicitShard(cluster)) return false;
  return !reports.owner(cluster) && reports.answering(cluster).length < controller.replicas;
}

// Where the clusters that name no shard would be adopted, by the pods' reports and by our arithmetic.
import { hasKnownReplicas } from '../../argocd/as-reported.ts';
import { type Cluster, hasExplicitShard } from '../../argocd/cluster.ts';
import { counted, listed } from '../../lib/text.ts';
import { awaitsReport } from '../certainty.ts';
import { type CheckResult, ok, warning } from './check.ts';
import type { Observation } from './observation.ts';

const ADOPTED_IN_PLACE = 'Shardkeeper believes the pods, so adoption moves none of them';

export function checkAdoption(observation: Observation): CheckResult[] {
  const { install, reports } = observation;
  if (install.controller.kind === 'Deployment' || install.controller.replicas <= 1) return [];
  const open = install.clusters.filter((cluster) => !cluster.fixed && !hasExplicitShard(cluster));
  const waiting = open.filter((cluster) => awaitsReport(cluster, install, reports));
  const reported = open.filter((cluster) => reports.owner(cluster)).length;
  const unused = open.length - waiting.length - reported;

  const results = [...disagreements(observation), ...severalSecrets(open)];
  if (waiting.length > 0) {
    const message = `not every pod reports, so it is unknown which serves ${names(waiting)}, and Shardkeeper changes nothing`;
    return [...results, warning(message, "make every pod's metrics readable, or write the shard into the secret")];
  }
  if (open.length === 0) return [...results, ok('no cluster awaits a shard')];
  const rest = unused > 0 ? `; no pod reports Applications for ${unused} more` : '';
  return [
    ...results,
    ok(`${counted(reported, 'cluster')} with no shard can be adopted where the pods report them${rest}`),
  ];
}

const names = (clusters: readonly Cluster[]): string => listed(clusters.map(({ name }) => name));

function disagreements({ install: { controller, clusters, pods }, ownership }: Observation): CheckResult[] {
  // With no algorithm or count there is no arithmetic to show.
  if (controller.algorithm === undefined) return [];
  const both = clusters.flatMap(({ name, server, shard, reportedShard }) => {
    const pod = pods.find(({ ordinal }) => ordinal === reportedShard);
    if (!pod || !hasKnownReplicas(pod)) return [];
    const computed = ownership.shardOf({ server, shard }, pod.envReplicas);
    return computed === pod.ordinal ? [] : `${name} (reported by pod ${pod.ordinal}, computed ${computed})`;
  });
  const message = `the pods and our reading of ${controller.algorithm} disagree on ${counted(both.length, 'cluster')}: ${listed(both, 10)}`;
  return both.length > 0 ? [warning(message, `no action is needed: ${ADOPTED_IN_PLACE}`)] : [];
}

function severalSecrets(open: readonly Cluster[]): CheckResult[] {
  const ambiguous = open.filter(({ secrets }) => secrets.length > 1);
  const message = `several secrets name the server of ${names(ambiguous)} but not one shard, so each pod goes by the secret that it read last`;
  const fix =
    'adoption writes the reported shard into them all; until then, a restart of a pod may move these clusters';
  return ambiguous.length > 0 ? [warning(message, fix)] : [];
}

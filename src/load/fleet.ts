import { type Cluster, IN_CLUSTER } from '../argocd/cluster.ts';
import type { Resources } from '../argocd/controller.ts';
import { type Annotations, parseClusterOverrides } from '../argocd/overrides.ts';
import { groupBy } from '../lib/collections.ts';
import { cacheOf } from './memory-model.ts';
import type { Metrics, PodUsage, Sample } from './sample.ts';

/** A value for each step, where `null` is no data, or one number that holds at every step. */
export type Series = number | readonly (number | null)[];

export interface FleetCluster {
  readonly name: string;
  readonly server: string;
  /** Empty for the in-cluster destination when it has no secret. */
  readonly uid: string;
  readonly shard?: number;
  readonly annotations: Annotations;
  readonly metrics: Readonly<Record<string, Series>>;
}

/** The controller as it ran while the fleet was recorded, with each cluster on its `shard`. */
export interface FleetController {
  readonly replicas?: number;
  readonly resources?: Resources;
  /** By ordinal. */
  readonly pods?: readonly Readonly<Partial<Record<keyof PodUsage, Series>>>[];
}

/** A fleet's history: what `record` writes, and `plan` and `simulate` read. */
export interface Fleet {
  readonly start: number;
  /** The time between steps. */
  readonly step: number;
  /** The length of every series. A snapshot has one step. */
  readonly steps: number;
  readonly clusters: readonly FleetCluster[];
  readonly controller?: FleetController;
}

export function valueAt(series: Series | undefined, step: number): number | undefined {
  return typeof series === 'number' ? series : (series?.[step] ?? undefined);
}

export function sampleAt(fleet: Fleet, step: number): Sample {
  const clusters = new Map<string, Metrics>();
  for (const { server, metrics } of fleet.clusters) {
    let values: Record<string, number> | undefined;
    for (const name in metrics) {
      const value = valueAt(metrics[name], step);
      if (value !== undefined) (values ??= {})[name] = value;
    }
    if (values) clusters.set(server, values);
  }
  return { at: fleet.start + step * fleet.step, clusters };
}

/** By ordinal: what each recorded pod used at this step. Where its cache was not recorded, the clusters' shards tell it. */
export function podUsageAt({ clusters, controller }: Fleet, step: number): PodUsage[] {
  const pods = controller?.pods ?? [];
  const byShard = pods.every((pod) => pod.clusters) ? undefined : objectsByShard(clusters, step);
  return pods.map((pod, ordinal) => ({
    ...(byShard && !pod.clusters && cacheOf(byShard.get(ordinal) ?? [])),
    ...Object.fromEntries(Object.entries(pod).map(([name, series]) => [name, valueAt(series, step)])),
  }));
}

/** Undefined where a cluster with objects has no known shard. */
function objectsByShard(clusters: readonly FleetCluster[], step: number): Map<number, number[]> | undefined {
  const objectsOf = ({ metrics }: FleetCluster): number => valueAt(metrics.objects, step) ?? 0;
  const byShard = groupBy(clusters.filter(objectsOf), ({ server, shard }) => shard ?? (server === IN_CLUSTER ? 0 : -1));
  return byShard.has(-1) ? undefined : new Map([...byShard].map(([shard, served]) => [shard, served.map(objectsOf)]));
}

/** The step of a cluster's first value, before which it does not exist. -1 if it never has one. */
export function firstStepOf({ metrics }: FleetCluster): number {
  const firsts = Object.values(metrics)
    .map((series) => (typeof series === 'number' ? 0 : series.findIndex((value) => value !== null)))
    .filter((step) => step >= 0);
  return firsts.length > 0 ? Math.min(...firsts) : -1;
}

/** The cluster that the planner would discover, had this one a secret. */
export function asCluster({ name, server, uid, shard, annotations }: FleetCluster): Cluster {
  if (server === IN_CLUSTER && uid === '') {
    return { server, name, uid, secrets: [], shard: undefined, overrides: {}, fixed: 'secretless' };
  }
  const { overrides, invalid } = parseClusterOverrides(annotations);
  const secret = {
    name,
    uid,
    resourceVersion: '',
    clusterName: name,
    server,
    shard: shard?.toString(),
    immutable: false,
    skipsReconcile: false,
    hasOurFields: false,
    overrides,
    invalid,
  };
  return { server, name, uid, secrets: [secret], shard, overrides, fixed: overrides.ignore ? 'ignored' : undefined };
}

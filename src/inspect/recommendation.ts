// What `plan` prints: one pass of the planner, beside the present placement.
import type { Config } from '../config/schema.ts';
import { type Cluster, overrideProblems } from '../model/cluster.ts';
import type { Size } from '../model/controller.ts';
import { type ClusterLoad, NO_LOAD } from '../model/decision.ts';
import type { Finding } from '../model/finding.ts';
import { type Install, ownershipOf, servingShard } from '../model/install.ts';
import type { Metrics, Reading } from '../model/sample.ts';
import { loadPerShard } from '../model/state.ts';
import { type Decision, type History, recommend } from '../planner/index.ts';

/** How things stand. A fleet file may not say. */
export interface Present {
  readonly replicas: number | undefined;
  readonly clusters: readonly Cluster[];
  shardOf(cluster: Cluster): number | undefined;
}

interface Advice extends ClusterLoad {
  readonly name: string;
  readonly server: string;
  readonly shard: number;
  readonly currentShard: number | undefined;
  /** Why it would move. */
  readonly reason: string | undefined;
}

export interface Recommendation {
  readonly replicas: number;
  readonly currentReplicas: number | undefined;
  readonly reason: string;
  readonly findings: readonly Finding[];
  readonly shards: readonly { readonly shard: number; readonly load: Metrics; readonly advised: Size | undefined }[];
  readonly clusters: readonly Advice[];
}

export function recommendationOf({ target, loads, findings }: Decision, present: Present): Recommendation {
  return {
    replicas: target.replicas,
    currentReplicas: present.replicas,
    reason: target.reason,
    findings: [...findings, ...present.clusters.flatMap(overrideProblems)],
    shards: loadPerShard(target, loads).map((load, shard) => ({ shard, load, advised: target.requests.get(shard) })),
    clusters: present.clusters.map((cluster) => {
      const { name, server } = cluster;
      const shard = target.assignments.get(server) ?? 0;
      const currentShard = present.shardOf(cluster);
      const reason = currentShard === undefined || currentShard === shard ? undefined : target.reasons.get(server);
      return { name, server, shard, currentShard, reason, ...(loads.get(server) ?? NO_LOAD) };
    }),
  };
}

/** `history` ends with `reading`. */
export function recommendForInstall(
  install: Install,
  { history, reading }: { readonly history: History; readonly reading: Reading },
  config: Config,
  fixedReplicas = config.sizing.rule === 'follow' ? undefined : install.controller.overrides.replicas,
): Recommendation {
  const { controller, pods } = install;
  const { replicas, template } = controller;
  const ownership = ownershipOf(install, (server) => reading.clusters.get(server)?.apps);
  const shardOf = (cluster: Cluster): number | undefined => servingShard(cluster, install, ownership);
  const clusters = install.clusters.map((cluster) => {
    const { server, name, overrides } = cluster;
    const fixed = cluster.fixed !== undefined;
    return { server, name, overrides, fixed, shard: shardOf(cluster) ?? (fixed ? 0 : undefined) };
  });
  const input = { now: reading.at, clusters, replicas, fixedReplicas, history, pods, template: template.resources };
  return recommendationOf(recommend(input, config), { replicas, clusters: install.clusters, shardOf });
}

// What `plan` prints: one pass of the planner, beside the present placement.
import type { Config } from '../config/schema.ts';
import { type Cluster, overrideProblems } from '../model/cluster.ts';
import type { Size } from '../model/controller.ts';
import type { ClusterLoad } from '../model/decision.ts';
import type { Finding } from '../model/finding.ts';
import { type Install, ownershipOf, servingShard } from '../model/install.ts';
import type { Metrics, Reading } from '../model/sample.ts';
import { loadPerShard } from '../model/state.ts';
import { paint, renderTable, right } from '../model/table.ts';
import { counted } from '../model/text.ts';
import { type Decision, type History, recommend } from '../planner/index.ts';
import { describeSize, joinSections, loadColumns, renderListing } from './layout.ts';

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
      const [shard = 0, currentShard] = [target.assignments.get(server), present.shardOf(cluster)];
      const reason = currentShard === undefined || currentShard === shard ? undefined : target.reasons.get(server);
      return {
        name,
        server,
        shard,
        currentShard,
        reason,
        metrics: {},
        normalized: {},
        index: {},
        ...loads.get(server),
      };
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

export function renderRecommendation(recommendation: Recommendation, colour: boolean): string {
  const { replicas, currentReplicas = replicas, reason, findings, shards, clusters } = recommendation;
  const placed = new Map(
    clusters.flatMap(({ server, currentShard }) =>
      currentShard === undefined ? [] : [[server, currentShard] as const],
    ),
  );
  const loads = new Map(clusters.map((cluster) => [cluster.server, cluster]));
  const moves = clusters.filter(({ shard, currentShard = shard }) => shard !== currentShard);
  const before = moves.length > 0 ? loadPerShard({ replicas: currentReplicas, assignments: placed }, loads) : [];
  const after = shards.map(({ load }) => load);

  // One scale for both tables, so that their bars can be compared.
  const { columns, cellsOf } = loadColumns([...before, ...after]);
  const rowsOf = (title: string, perShard: readonly Metrics[]): ReturnType<typeof cellsOf>[] =>
    perShard.map((load, shard) => [{ text: shard === 0 ? title : '', style: 'bold' }, shard, ...cellsOf(load)]);
  const rows = [...rowsOf('Now', before), ...(before.length > 0 ? [[]] : []), ...rowsOf('Planned', after)];
  const change = currentReplicas === replicas ? '' : ` (now ${currentReplicas})`;
  const changes = clusters
    .filter(({ shard, currentShard }) => shard !== currentShard)
    .sort((a, b) => (b.metrics.objects ?? 0) - (a.metrics.objects ?? 0));
  return joinSections(
    `${paint(`${counted(replicas, 'replica')}${change}`, 'bold', colour)} for ${counted(clusters.length, 'cluster')}: ${paint(reason, undefined, colour)}`,
    renderTable(['', right('SHARD'), ...columns], rows, colour),
    renderListing(
      {
        title: `${counted(changes.length, 'cluster')} to ${moves.length === changes.length ? 'move' : 'place'}`,
        columns: ['CLUSTER', right('FROM'), right('TO'), ...(moves.length > 0 ? ['WHY'] : [])],
        rows: changes.map(({ name, currentShard = '-', shard, reason: why = '' }) => [name, currentShard, shard, why]),
      },
      colour,
    ) || 'No cluster needs to move.',
    renderListing(
      {
        title: 'Advised requests, from what each pod has used so far',
        columns: [right('SHARD'), 'ADVISED'],
        rows: shards.flatMap(({ shard, advised }) => (advised ? [[shard, describeSize(advised)]] : [])),
      },
      colour,
    ),
    renderListing({ title: 'Notes', columns: [''], rows: findings.map(({ message }) => [message]) }, colour),
  );
}

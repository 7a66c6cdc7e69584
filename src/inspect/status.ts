import type { Condition } from '../model/condition.ts';
import type { Size } from '../model/controller.ts';
import type { ControllerOverrides } from '../model/overrides.ts';
import type { Metrics } from '../model/sample.ts';
import { loadPerShard } from '../model/state.ts';
import { type Cell, paint, renderTable, right } from '../model/table.ts';
import { counted } from '../model/text.ts';
import { describeSize, joinSections, type Listing, loadColumns, renderListing } from './layout.ts';
import {
  describeOverrides,
  describeOwners,
  isAsPlanned,
  type Overview,
  type Placement,
  placements,
} from './overview.ts';

interface Shard {
  readonly shard: number;
  readonly pod: { readonly name: string; readonly ready: boolean; readonly envReplicas: number } | undefined;
  /** By metric, with the number of clusters as `clusters`. */
  readonly load: Metrics;
  readonly requests: Size | undefined;
  readonly advised: Size | undefined;
}

export interface Status {
  readonly namespace: string;
  readonly controller: string;
  /** The count in force. */
  readonly replicas: number;
  readonly targetReplicas: number;
  readonly observedReplicas: number;
  readonly reason: string;
  readonly measuredAt: string | undefined;
  readonly overrides: ControllerOverrides;
  readonly conditions: readonly Condition[];
  readonly shards: readonly Shard[];
  readonly moves: readonly { name: string; server: string; from: number; to: number; reason: string | undefined }[];
  readonly clusters: readonly Placement[];
}

export function statusOf(overview: Overview): Status {
  const { install, plan, state, conditions } = overview;
  const { target, loads, loadsAt } = state;
  const clusters = install.clusters.map(placements(overview));
  const assignments = new Map(
    clusters.flatMap(({ server, shard }) => (shard === undefined ? [] : [[server, shard] as const])),
  );
  const replicas = Math.max(plan.replicas, ...install.pods.map(({ ordinal }) => ordinal + 1));
  return {
    namespace: install.namespace,
    controller: install.controller.name,
    replicas: plan.replicas,
    targetReplicas: target.replicas,
    observedReplicas: install.controller.replicas,
    reason: target.reason,
    measuredAt: loads.size > 0 ? new Date(loadsAt).toISOString() : undefined,
    overrides: install.controller.overrides,
    conditions,
    shards: loadPerShard({ replicas, assignments }, loads).map((load, shard) => {
      const pod = install.pods.find(({ ordinal }) => ordinal === shard);
      return {
        shard,
        pod: pod && { name: pod.name, ready: pod.ready, envReplicas: pod.envReplicas },
        load,
        requests: pod?.resources.requests,
        advised: target.requests.get(shard),
      };
    }),
    moves: clusters.flatMap(({ name, server, shard: from, target: to = from }) =>
      from === undefined || to === undefined || from === to
        ? []
        : { name, server, from, to, reason: target.reasons.get(server) },
    ),
    clusters,
  };
}

export function renderStatus(status: Status, colour: boolean): string {
  const load = loadColumns(status.shards.map((shard) => shard.load));
  const rows = status.shards.map((shard) => [
    shard.shard,
    podCell(shard),
    shard.pod?.envReplicas ?? '',
    ...load.cellsOf(shard.load),
  ]);
  return joinSections(
    renderTable(['', ''], factsOf(status), colour),
    renderTable([right('SHARD'), 'POD', right('R'), ...load.columns], rows, colour),
    status.conditions.map((condition) => conditionLine(condition, colour)).join('\n'),
    ...listingsOf(status).map((listing) => renderListing(listing, colour)),
  );
}

function factsOf(status: Status): Cell[][] {
  const { replicas, targetReplicas, observedReplicas, clusters, measuredAt } = status;
  const heading = targetReplicas === replicas ? '' : `, heading for ${targetReplicas}`;
  const observed = observedReplicas === replicas ? '' : `, but the workload says ${observedReplicas}`;
  const astray = clusters.filter((cluster) => !isAsPlanned(cluster)).length;
  const judged = clusters.some(({ owners }) => owners) ? ', each claimed by its planned pod alone' : '';
  const facts = {
    Controller: `${status.namespace}/${status.controller}`,
    Replicas: `${replicas}${heading}${observed}: ${status.reason}`,
    Clusters: `${clusters.length}${astray > 0 ? `, ${astray} not where planned` : judged}`,
    Load: measuredAt ? `as stored at ${measuredAt.replace(/\.\d+/, '')}` : 'not measured yet',
  };
  return Object.entries(facts).map(([text, value]) => [{ text, style: 'bold' }, value]);
}

function podCell({ pod }: Shard): Cell {
  if (!pod) return { text: 'missing', style: 'red' };
  return pod.ready ? { text: 'Ready', style: 'green' } : { text: 'not Ready', style: 'yellow' };
}

function conditionLine({ type, status, message, lastTransitionTime }: Condition, colour: boolean): string {
  const name = paint(
    status === 'True' ? type : `Not ${type}`,
    type === 'Converged' && status === 'True' ? 'green' : 'yellow',
    colour,
  );
  const lines = message.split(' | ').map((line) => `  ${paint(line, undefined, colour)}`);
  return [`${name} ${paint(`since ${lastTransitionTime}`, 'dim', colour)}`, ...lines].join('\n');
}

function listingsOf({ moves, clusters, shards, controller, overrides }: Status): Listing[] {
  return [
    {
      title: `${counted(moves.length, 'cluster')} to move`,
      columns: ['CLUSTER', right('FROM'), right('TO'), 'WHY'],
      rows: moves.map(({ name, from, to, reason = '' }) => [name, from, to, reason]),
    },
    {
      title: 'Not where planned',
      columns: ['CLUSTER', 'PLANNED', 'CLAIMED BY'],
      rows: clusters
        .filter((cluster) => !isAsPlanned(cluster))
        .sort((a, b) => Number(a.owners?.length === 1) - Number(b.owners?.length === 1))
        .map((cluster) => [
          cluster.name,
          cluster.shard ?? 'not yet',
          { text: describeOwners(cluster), style: cluster.owners?.length === 1 ? 'yellow' : 'red' },
        ]),
    },
    {
      title: 'Overrides',
      columns: ['', ''],
      rows: [{ name: controller, overrides }, ...clusters]
        .map((on) => [on.name, describeOverrides(on.overrides)])
        .filter(([, text]) => text),
    },
    {
      title: 'Advised requests',
      columns: [right('SHARD'), 'NOW', 'ADVISED'],
      rows: shards
        .filter(({ advised }) => advised)
        .map(({ shard, requests, advised }) => [shard, describeSize(requests), describeSize(advised)]),
    },
  ];
}

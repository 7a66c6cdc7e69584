import type { Cluster } from '../model/cluster.ts';
import type { ClusterLoad } from '../model/decision.ts';
import { InputError } from '../model/errors.ts';
import { ANNOTATION_PREFIX } from '../model/overrides.ts';
import { normalizeServer } from '../model/secret.ts';
import type { Move } from '../model/state.ts';
import { type Cell, renderTable, right } from '../model/table.ts';
import { listed, nearest, quoted } from '../model/text.ts';
import { joinSections } from './layout.ts';
import {
  describeOverrides,
  describeOwners,
  isAsPlanned,
  type Overview,
  type Placement,
  placements,
} from './overview.ts';

export interface Explanation extends Placement, ClusterLoad {
  readonly secrets: readonly string[];
  /** Why it is where it is. */
  readonly reason: string;
  /** Why it is to move, if it is. */
  readonly moveReason: string | undefined;
  readonly lastMove: (Omit<Move, 'at'> & { readonly at: string }) | undefined;
  /** By metric: its place in the fleet, where 1 is the heaviest. */
  readonly rank: Readonly<Record<string, number>>;
  /** Annotations that could not be read. */
  readonly problems: readonly string[];
}

/** By server, else by secret, else by name, which is the only one that clusters can share. */
function findCluster(clusters: readonly Cluster[], wanted: string): Cluster {
  const text = wanted.trim();
  const [found, ...others] =
    [
      clusters.filter(({ server }) => server === normalizeServer(text)),
      clusters.filter(({ secrets }) => secrets.some(({ name }) => name === text.replace(/^secrets?\//, ''))),
      clusters.filter(({ name, secrets }) => name === text || secrets.some(({ clusterName }) => clusterName === text)),
    ].find((matches) => matches.length > 0) ?? [];
  if (!found) {
    const known = clusters.flatMap(({ name, server, secrets }) => [
      name,
      server,
      ...secrets.map((secret) => secret.name),
    ]);
    const guess = nearest(text, known, Math.max(2, text.length / 2));
    throw new InputError(
      `no cluster has the name, server or secret ${quoted(text)}; ${guess ? `did you mean ${quoted(guess)}?` : '"shardkeeper status --json" lists them'}`,
    );
  }
  if (others.length === 0) return found;
  throw new InputError(
    `several clusters are named ${quoted(text)}; give one's server: ${listed([found, ...others].map(({ server }) => server))}`,
  );
}

export function explain(overview: Overview, wanted: string): Explanation {
  const { loads, target, progress } = overview.state;
  const cluster = findCluster(overview.install.clusters, wanted);
  const placement = placements(overview)(cluster);
  const load = loads.get(cluster.server) ?? { metrics: {}, normalized: {}, index: {} };
  const move = progress.moves.get(cluster.server);
  const rankOf = (metric: string, value: number): number =>
    1 + [...loads.values()].filter(({ metrics }) => (metrics[metric] ?? 0) > value).length;
  return {
    ...placement,
    secrets: cluster.secrets.map(({ name }) => name),
    reason: reasonOf(cluster, placement, move),
    moveReason: target.reasons.get(cluster.server),
    lastMove: move && { ...move, at: new Date(move.at).toISOString() },
    ...load,
    rank: Object.fromEntries(Object.entries(load.metrics).map(([metric, value]) => [metric, rankOf(metric, value)])),
    problems: cluster.secrets.flatMap(({ name, invalid }) =>
      invalid.map(({ message }) => `secret ${name}: ${message}`),
    ),
  };
}

const FIXED = {
  secretless: 'it has no secret to hold a shard, so Argo CD places it; give it one to let it move',
  ignored: `${ANNOTATION_PREFIX}ignore is set, so it stays where its secret or Argo CD puts it`,
  immutable: 'its secret is immutable, so its shard cannot be written',
};

function reasonOf({ fixed, overrides }: Cluster, { shard, target = shard }: Placement, move: Move | undefined): string {
  if (fixed) return FIXED[fixed];
  if (shard === undefined) return 'the planner has not seen it yet';
  if (overrides.shard === shard) return `it is pinned there by ${ANNOTATION_PREFIX}shard`;
  const origin = move?.to === shard ? `it was moved there: ${move.reason}` : 'it was adopted or first placed there';
  if (target !== shard) return origin;
  if (overrides.dedicated) return `${origin}, and ${ANNOTATION_PREFIX}dedicated asks for a replica to itself`;
  if (overrides.group) return `${origin}, and it stays with group ${quoted(overrides.group)}`;
  return `${origin}, and no move is planned for it`;
}

export function renderExplanation(explanation: Explanation, colour: boolean): string {
  const { shard, target = shard, moveReason, lastMove, metrics, normalized, index, rank } = explanation;
  const facts: [string, Cell | undefined][] = [
    ['Cluster', explanation.name],
    ['Server', explanation.server],
    ['Secret', explanation.secrets.join(', ') || 'none'],
    ['Shard', shard ?? 'none yet'],
    ['Why', explanation.reason],
    ['Claimed by', { text: describeOwners(explanation), style: isAsPlanned(explanation) ? 'green' : 'red' }],
    ['Next move', target === shard ? undefined : [`to ${target ?? ''}`, moveReason].filter(Boolean).join(': ')],
    ['Last move', lastMove ? describeMove(lastMove) : 'none on record'],
    ['Overrides', describeOverrides(explanation.overrides) || undefined],
    ...explanation.problems.map((text): [string, Cell] => ['Problem', { text, style: 'yellow' }]),
  ];
  const metricRows = Object.entries(metrics).map(([metric, value]) => [
    metric,
    value,
    normalized[metric] ?? '',
    rank[metric] ?? '',
  ]);
  return joinSections(
    renderTable(
      ['', ''],
      facts.flatMap(([text, value]) => (value === undefined ? [] : [[{ text, style: 'bold' }, value]])),
      colour,
    ),
    ...(metricRows.length === 0
      ? ['The plan holds no load for it; "shardkeeper status" shows whether load is being measured.']
      : [
          renderTable(['METRIC', right('VALUE'), right('NORMALIZED'), right('RANK')], metricRows, colour),
          renderTable(['DIMENSION', right('INDEX')], Object.entries(index), colour),
        ]),
  );
}

function describeMove({ from, to, at, reason, stage }: NonNullable<Explanation['lastMove']>): string {
  const unconfirmed = stage === 'confirmed' ? '' : ' (not yet confirmed by the metrics)';
  return `${from ?? 'no owner'} -> ${to} at ${at.replace(/\.\d+/, '')}: ${reason}${unconfirmed}`;
}

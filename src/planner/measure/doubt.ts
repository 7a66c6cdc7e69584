// When in doubt, hold: what makes the latest metrics unfit for a scale-down or a rebalance.
import { neededMetrics } from '../../config/needed-metrics.ts';
import { IN_CLUSTER } from '../../model/cluster.ts';
import { sum } from '../../model/collections.ts';
import type { Finding, Reason } from '../../model/finding.ts';
import { listed } from '../../model/text.ts';
import { formatDuration, MINUTE } from '../../model/time.ts';
import { COLLAPSED } from '../history/pulse.ts';
import { clustersByServingShard, type Pass, type PlannerCluster } from '../input.ts';

export interface Doubt {
  /** With part of the load known, the count may still rise. */
  readonly extent: 'all' | 'part';
  readonly finding: Finding;
  /** The shards whose rates have collapsed, where that can be told. */
  readonly hung?: number[];
}

export function doubtOf(pass: Pass): Doubt | undefined {
  const { config, history, now, unavailable } = pass;
  const { latest } = history;
  const staleAfter = Math.max(3 * config.metrics.period, MINUTE);
  if (unavailable !== undefined) return doubt('all', 'PollFailed', unavailable);
  if (!latest) return doubt('all', 'NoData', 'no load has been measured yet');
  if (now - latest.at > staleAfter) {
    return doubt('all', 'Stale', `the last measurement is more than ${formatDuration(staleAfter)} old`);
  }
  if (history.load.items.at(-1) !== latest) {
    return doubt(
      'all',
      'NoData',
      `no cluster has a value for ${listed(neededMetrics(config), 6)}; check that they are collected`,
    );
  }

  return doubtOfShards(pass);
}

function doubtOfShards(pass: Pass): Doubt | undefined {
  const served = [...clustersByServingShard(pass.clusters)].sort(([a], [b]) => a - b);
  const shardsWhere = (test: typeof isSilent): number[] =>
    served.filter((each) => test(pass, ...each)).map(([shard]) => shard);
  const silent = shardsWhere(isSilent);
  const hung = shardsWhere(hasCollapsed);
  if (silent.length > 0) {
    return {
      ...doubt('part', 'SeriesMissing', `no load is reported for ${named(silent)}; check that each pod is scraped`),
      hung,
    };
  }
  if (hung.length === 0) return undefined;
  return {
    ...doubt('part', 'RatesCollapsed', `reconciling has all but stopped on ${named(hung)}; check for a hung pod`),
    hung,
  };
}

function doubt(extent: Doubt['extent'], reason: Reason<'MetricsUnavailable'>, cause: string): Doubt {
  const held = extent === 'all' ? 'the plan holds' : 'scale-down and rebalancing are held';
  return { extent, finding: { type: 'MetricsUnavailable', reason, message: `${held}: ${cause}` } };
}

function named(shards: readonly number[]): string {
  return `${shards.length === 1 ? 'shard' : 'shards'} ${listed(shards.map(String))}`;
}

function isSilent({ history }: Pass, shard: number, clusters: readonly PlannerCluster[]): boolean {
  const tracks = clusters.flatMap(({ server }) => history.tracks.get(server) ?? []).filter(({ known }) => known.size);
  const quiet = tracks.filter((track) => track.quiet).length;
  const scraped = history.latest?.pods;
  // On a pod that answers, one quiet cluster is asleep, and one that never had a series has no apps.
  if (!scraped?.size || scraped.has(shard)) return quiet > 1 && quiet === tracks.length;
  const unknown = clusters.filter(({ server }) => server !== IN_CLUSTER && !history.tracks.get(server)?.known.size);
  return quiet + unknown.length > tracks.length - quiet;
}

function hasCollapsed({ history, memory }: Pass, shard: number, clusters: readonly PlannerCluster[]): boolean {
  const beats = clusters.flatMap(({ server }) => history.tracks.get(server)?.beat ?? []);
  const now = sum(beats.map((beat) => beat.now));
  const usual = sum(beats.map((beat) => beat.usual));
  // A planner that started during a hang has never seen the usual rate, so it takes the last one's word.
  const hasApps = clusters.some(({ server }) => history.tracks.get(server)?.known.get('apps'));
  return now < COLLAPSED * usual || (now === 0 && hasApps && memory.hung.includes(shard));
}

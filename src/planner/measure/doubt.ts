// When in doubt, hold: what makes the latest metrics unfit for a scale-down or a rebalance.
import { balancedMetrics, neededMetrics } from '../../config/needed-metrics.ts';
import { IN_CLUSTER } from '../../model/cluster.ts';
import { sum } from '../../model/collections.ts';
import type { Finding, Reason } from '../../model/finding.ts';
import { listed } from '../../model/text.ts';
import { formatDuration, MINUTE } from '../../model/time.ts';
import { COLLAPSED } from '../history/pulse.ts';
import type { Track } from '../history/track.ts';
import { clustersByServingShard, type Pass, type PlannerCluster } from '../input.ts';

export interface Doubt {
  /** With part of the load known, the count may still rise. */
  readonly extent: 'all' | 'part';
  readonly finding: Finding;
  /** The shards whose rates have collapsed with no queue to say why, where that can be told. */
  readonly hung?: number[];
}

/** Argo CD collects its cluster gauges every 30 s, so pods that start together report them within this of each other. */
const GAUGES_DUE = MINUTE;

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
  const uncached = served.flatMap(([, clusters]) => uncachedAmong(pass, clusters)).map(({ name }) => name);
  const hung = shardsWhere(hasCollapsed);
  const silent = shardsWhere(isSilent);
  const stalled = shardsWhere(isStalled);
  const because = (reason: Reason<'MetricsUnavailable'>, cause: string): Doubt => {
    // A count that rose with each pod's gauges would restart pod 0 each time.
    const extent = uncached.length > 0 && shardsWhere(isStarting).length > 0 ? 'all' : 'part';
    return { ...doubt(extent, reason, cause), hung };
  };
  // A pod that hangs while caching publishes no gauges either, so this cause goes before theirs.
  if (stalled.length > 0) {
    const fix = 'unless a cluster is being cached there, check for a hung pod';
    return because('RatesCollapsed', `the work queue is not moving on ${named(stalled)}; ${fix}`);
  }
  if (silent.length > 0) {
    return because('SeriesMissing', `no load is reported for ${named(silent)}; check that each pod is scraped`);
  }
  if (uncached.length > 0) {
    const fix = 'if this outlasts the caching, check that argocd_cluster_api_resource_objects is collected';
    return because('SeriesMissing', `no objects are reported yet for ${listed(uncached)}; ${fix}`);
  }
  const warming = warmingUp(pass).map(({ name }) => name);
  if (warming.length > 0) {
    return because('SeriesMissing', `the work of ${listed(warming)} is known one metrics.rateWindow after the caching`);
  }
  if (hung.length === 0) return undefined;
  const fix = "check for a hung pod, and collect the pods' workqueue_* metrics, which tell it from an idle one";
  return because('RatesCollapsed', `reconciling has all but stopped on ${named(hung)}; ${fix}`);
}

function doubt(extent: Doubt['extent'], reason: Reason<'MetricsUnavailable'>, cause: string): Doubt {
  const held = extent === 'all' ? 'the plan holds' : 'scale-down and rebalancing are held';
  return { extent, finding: { type: 'MetricsUnavailable', reason, message: `${held}: ${cause}` } };
}

function named(shards: readonly number[]): string {
  return `${shards.length === 1 ? 'shard' : 'shards'} ${listed(shards.map(String))}`;
}

/** The tracks of those clusters that have, or had, any load. */
function tracksOf({ history }: Pass, clusters: readonly PlannerCluster[]): Readonly<Track>[] {
  const tracks = clusters.flatMap(({ server }) => history.tracks.get(server) ?? []);
  return tracks.filter(({ known }) => known.size > 0 && known.get('apps') !== 0);
}

function matters(metric: string, { config }: Pass): boolean {
  const isBudgeted = config.sizing.rule === 'budget' && metric in config.sizing.budgets;
  return isBudgeted || balancedMetrics(config).includes(metric);
}

/** The clusters whose work matters, and has only been seen mixed with the wait for their caches. */
function warmingUp(pass: Pass): PlannerCluster[] {
  if (!matters('reconcileSeconds', pass)) return [];
  return pass.clusters.filter(({ server }) => {
    const track = pass.history.tracks.get(server);
    return track?.isWarmingUp && !track.known.has('reconcileSeconds');
  });
}

/** Those of one pod's clusters that have Applications, and a number of objects that matters and was never seen. */
function uncachedAmong(pass: Pass, clusters: readonly PlannerCluster[]): PlannerCluster[] {
  const { config, history, now } = pass;
  if (!matters('objects', pass)) return [];
  const tracks = tracksOf(pass, clusters);
  const hasGauges = tracks.some(({ known }) => known.get('objects'));
  return clusters.filter(({ server }) => {
    const track = history.tracks.get(server);
    if (track?.emptySince === undefined) return false;
    // A cluster that cannot be reached has a gauge of 0. All of a pod's clusters at 0 is the pod's doing.
    if (track.known.has('objects')) return !hasGauges && tracks.length > 1;
    return !hasGauges || now - track.emptySince <= config.load.window;
  });
}

function isStarting(pass: Pass, _: number, clusters: readonly PlannerCluster[]): boolean {
  const tracks = tracksOf(pass, clusters);
  return tracks.length > 0 && tracks.every(({ emptySince = -Infinity }) => pass.now - emptySince < GAUGES_DUE);
}

function isSilent(pass: Pass, shard: number, clusters: readonly PlannerCluster[]): boolean {
  const { history } = pass;
  const tracks = tracksOf(pass, clusters);
  const quiet = tracks.filter((track) => track.quiet).length;
  const scraped = history.latest?.pods;
  // On a pod that answers, one quiet cluster is asleep, and one that never had a series has no apps.
  if (!scraped?.size || scraped.has(shard)) return quiet > 1 && quiet === tracks.length;
  const unknown = clusters.filter(({ server }) => server !== IN_CLUSTER && !history.tracks.get(server)?.known.size);
  return quiet + unknown.length > tracks.length - quiet;
}

function isStalled(pass: Pass, _: number, clusters: readonly PlannerCluster[]): boolean {
  return tracksOf(pass, clusters).some(({ queue }) => queue === 'stalled');
}

/** With no queue to judge by, as in a fleet file, a pod that has fallen idle cannot be told from one that has hung. */
function hasCollapsed(pass: Pass, shard: number, clusters: readonly PlannerCluster[]): boolean {
  const tracks = tracksOf(pass, clusters);
  if (tracks.some(({ queue }) => queue)) return false;
  const now = sum(tracks.map(({ beat }) => beat.now));
  const usual = sum(tracks.map(({ beat }) => beat.usual));
  // A planner that started during a hang has never seen the usual rate, so it takes the last one's word.
  const hasApps = tracks.some(({ known }) => known.get('apps'));
  return now < COLLAPSED * usual || (now === 0 && hasApps && pass.memory.hung.includes(shard));
}

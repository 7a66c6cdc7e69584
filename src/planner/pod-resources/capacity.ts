// Turns each pod's memory limit into the objects that it can cache below the redline.
import { smallest, sum } from '../../lib/collections.ts';
import { MIB } from '../../lib/quantity.ts';
import type { PlannerContext } from '../input.ts';
import { quantile } from '../statistics.ts';
import { servedObjects } from './incidents.ts';
import { fitLine, type Line, lineFrom, type Point } from './regression.ts';
import { lineOverTime, memoryLimitOf, seriesOf } from './usage.ts';

/** Where the pods cannot tell, little is taken as fixed: that errs towards a larger projection. */
const ASSUMED_OVERHEAD = 128 * MIB;
/** What an empty cluster costs a real controller. */
const MEMORY_PER_CLUSTER = 34 * MIB;

/** Each takes a shard, and gives Infinity where nothing is known. */
export interface Capacities {
  /** In bytes. */
  readonly redline: (shard: number) => number;
  /** In objects, from what the pods use: the load at which it would use this many bytes. */
  readonly byUsage: (shard: number, bytes: number) => number;
  /** In objects, from the load under which its pod was OOM-killed. */
  readonly byKill: (shard: number) => number;
  readonly hasUsage: boolean;
}

export function capacitiesOf(context: PlannerContext): Capacities {
  const { config, memory, pods = [], template } = context;
  const served = servedObjects(context);
  const points = new Map(
    [...recentMemory(context)].map(([shard, usage]) => [shard, { load: served.get(shard) ?? 0, usage }]),
  );
  const { overhead, slope } = memoryLine([...points.values()], context);
  const meanLoad = sum(served.values()) / served.size;
  const limits = new Map(pods.map(({ ordinal, resources }) => [ordinal, memoryLimitOf(resources)]));
  const redline = (shard: number): number =>
    config.sizing.redline * (limits.get(shard) ?? memoryLimitOf(template) ?? Infinity);

  const byUsage = (shard: number, bytes: number): number => {
    const point = points.get(shard) ?? { load: 0, usage: 0 };
    if (point.usage > bytes) return inProportion(point, overhead, bytes);
    // A pod that is still warming up uses less than it will, so the fleet's line is the least that is assumed.
    const base = Math.max(overhead, point.usage - slope * point.load);
    const byLine = slope > 0 ? (bytes - base) / slope : Infinity;
    // A pod's own clusters may cost more than the fleet's, but a nearly empty pod cannot show that.
    const isTelling = point.usage > overhead && point.load > meanLoad / 2;
    return isTelling ? Math.min(byLine, inProportion(point, overhead, bytes)) : byLine;
  };
  const byKill = (shard: number): number => {
    const kill = memory.oomKills[shard];
    if (!kill?.objects) return Infinity;
    return inProportion({ load: kill.objects, usage: kill.limit }, Math.min(overhead, kill.limit / 2), redline(shard));
  };
  return { redline, byUsage, byKill, hasUsage: points.size > 0 };
}

/** The load at which a pod would use this much, if its own clusters cause all that it uses beyond its overhead. */
function inProportion({ load, usage }: Point, overhead: number, bytes: number): number {
  return usage > overhead ? (load * (bytes - overhead)) / (usage - overhead) : 0;
}

/** By ordinal: a high quantile of its memory since the last restart or move, and at least its latest. */
function recentMemory({ config, history, memory }: PlannerContext): Map<number, number> {
  const snapshots = history.load.items;
  const since = (memory.disturbances.at(-1) ?? -Infinity) + config.resources.warmUp;
  const settled = snapshots.filter(({ at }) => at >= since);
  const used = new Map<number, number>();
  for (const [ordinal, { memory: latest }] of snapshots.at(-1)?.pods ?? []) {
    const high = quantile(seriesOf(settled, ordinal, 'memory'), config.resources.quantile) || 0;
    if (latest) used.set(ordinal, Math.max(latest, high));
  }
  return used;
}

/** From how the pods differ, or where they are alike, from how they have changed. */
function memoryLine(points: readonly Point[], context: PlannerContext): Line {
  const lowest = smallest(points.map(({ usage }) => usage));
  const fitted =
    fitLine(points) ?? lessClusters(lineOverTime('memory', context), context.clusters.length / points.length);
  // Memory that does not follow load at all is more likely a heap that has not been given back yet.
  if (fitted && fitted.slope > 0 && fitted.overhead < lowest) return lineFrom(fitted.overhead, points);
  return lineFrom(Math.min(ASSUMED_OVERHEAD, lowest / 2), points);
}

/** While a pod keeps its clusters, what each of them costs looks like overhead. But it moves with them. */
function lessClusters(line: Line | undefined, clustersPerPod: number): Line | undefined {
  if (!line || line.overhead <= ASSUMED_OVERHEAD) return line;
  return { ...line, overhead: Math.max(ASSUMED_OVERHEAD, line.overhead - MEMORY_PER_CLUSTER * clustersPerPod) };
}

// How much a pod can take on: the memory model, corrected by what the pods use. A load is the model's bytes for clusters.
import { smallest, sum } from '../../lib/collections.ts';
import { cacheMemory } from '../../load/memory-model.ts';
import type { PlannerContext } from '../input.ts';
import { quantile } from '../statistics.ts';
import { servedCaches } from './incidents.ts';
import { fitLine, type Line, lineFrom, type Point } from './regression.ts';
import { seriesOf } from './usage.ts';

export interface Projection {
  /** The load under which a shard's pod would settle at this many bytes. */
  readonly byUsage: (shard: number, bytes: number) => number;
  /** The load under which it would peak at this many, by its last OOM kill. Infinity with none. */
  readonly byKill: (shard: number, bytes: number) => number;
  readonly hasUsage: boolean;
}

export function projectionOf(context: PlannerContext): Projection {
  const { memory, memoryModel } = context;
  const served = servedCaches(context);
  const loads = new Map([...served].map(([shard, cached]) => [shard, cacheMemory(memoryModel, cached)]));
  const points = new Map(
    [...recentMemory(context)].map(([shard, usage]) => [shard, { load: loads.get(shard) ?? 0, usage }]),
  );
  const { overhead, slope } = memoryLine([...points.values()], context);
  const meanLoad = sum(loads.values()) / loads.size;

  const byUsage = (shard: number, bytes: number): number => {
    const point = points.get(shard) ?? { load: 0, usage: 0 };
    if (point.usage > bytes) return inProportion(point, overhead, bytes);
    // A pod that is still warming up uses less than it will, so the fleet's line is the least that is assumed.
    const base = Math.max(overhead, point.usage - slope * point.load);
    const byLine = (bytes - base) / slope;
    // A pod's own clusters may cost more than the fleet's, but a nearly empty pod cannot show that.
    const isTelling = point.usage > overhead && point.load > meanLoad / 2;
    return isTelling ? Math.min(byLine, inProportion(point, overhead, bytes)) : byLine;
  };
  const byKill = (shard: number, bytes: number): number => {
    const kill = memory.oomKills[shard];
    if (!kill?.objects) return Infinity;
    const clusters = kill.clusters ?? served.get(shard)?.clusters ?? 0;
    const load = cacheMemory(memoryModel, { clusters, objects: kill.objects });
    return inProportion({ load, usage: kill.limit }, Math.min(overhead, kill.limit / 2), bytes);
  };
  return { byUsage, byKill, hasUsage: points.size > 0 };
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

/** From how the pods differ. Where they are alike, all beyond the model's base is taken to follow load. */
function memoryLine(points: readonly Point[], { memoryModel: { base } }: PlannerContext): Line {
  const lowest = smallest(points.map(({ usage }) => usage));
  const fitted = fitLine(points);
  // Memory that does not follow load at all is more likely a heap that has not been given back yet.
  if (fitted && fitted.slope > 0 && fitted.overhead < lowest) return fitted;
  const line = lineFrom(base < lowest ? base : lowest / 2, points);
  return line.slope > 0 ? line : { overhead: base, slope: 1 };
}

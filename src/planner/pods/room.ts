// Turns each pod's memory limit into the objects that it can cache below the redline.
import { MIB } from '../../model/quantity.ts';
import type { Pass } from '../input.ts';
import type { Doubt } from '../measure/doubt.ts';
import type { Unit } from '../overrides/units.ts';
import type { Room } from '../partition/problem.ts';
import { quantile, smallest } from '../statistics.ts';
import { servedObjects } from './incidents.ts';
import { fitLine, type Line, lineFrom, type Point } from './line.ts';
import { lineOverTime, memoryLimitOf, seriesOf } from './usage.ts';

/** Where the pods cannot tell, little is taken as fixed: that errs towards a larger projection. */
const ASSUMED_OVERHEAD = 128 * MIB;

export interface Headroom extends Room {
  /** Why the redline cannot be applied, if it cannot. */
  readonly unknown: 'limit' | 'usage' | undefined;
  /** The pods that stay past the redline, or were OOM-killed under a load that they still have. */
  readonly pressed: ReadonlyMap<number, 'past' | 'killed'>;
  /** By shard: the objects that the last target gave it. */
  readonly present: ReadonlyMap<number, number>;
}

export function headroomOf(units: readonly Unit[], pass: Pass, doubt: Doubt | undefined): Headroom {
  const { config, memory, pods = [], template } = pass;
  const served = servedObjects(pass);
  const used = recentMemory(pass);
  const points = [...used].map(([shard, usage]) => ({ load: served.get(shard) ?? 0, usage }));
  const { overhead, slope } = memoryLine(points, pass);
  const limits = new Map(pods.map(({ ordinal, resources }) => [ordinal, memoryLimitOf(resources)]));
  const redlineOf = (shard: number): number =>
    config.sizing.redline * (limits.get(shard) ?? memoryLimitOf(template) ?? Infinity);

  const byProjection = (shard: number): number => {
    // A pod that is still warming up uses less than it will, so the fleet's line is the least that is assumed.
    const base = Math.max(overhead, (used.get(shard) ?? 0) - slope * (served.get(shard) ?? 0));
    return slope > 0 ? (redlineOf(shard) - base) / slope : Infinity;
  };
  const byKill = (shard: number): number => {
    const kill = memory.oomKills[shard];
    if (!kill?.objects) return Infinity;
    const base = Math.min(overhead, kill.limit / 2);
    return (kill.objects * (redlineOf(shard) - base)) / (kill.limit - base);
  };
  const capacityOf = (shard: number): number => Math.min(byProjection(shard), byKill(shard));

  const present = new Map<number, number>();
  for (const { home, objects } of units) if (home !== undefined) present.set(home, (present.get(home) ?? 0) + objects);
  const pressed = new Map<number, 'past' | 'killed'>();
  for (const [shard, objects] of present) {
    if (objects > byKill(shard)) pressed.set(shard, 'killed');
    else if (doubt?.extent !== 'all' && staysAbove(redlineOf(shard), shard, pass)) pressed.set(shard, 'past');
  }
  const mayShed = ([shard, why]: [number, string]): boolean =>
    capacityOf(shard) > 0 && (why === 'killed' || hasRested(pass));
  return {
    capacityOf,
    shedding: new Set([...pressed].filter(mayShed).map(([shard]) => shard)),
    oversized: new Set(
      units.filter(({ home = -1, objects }) => pressed.has(home) && objects > capacityOf(home) && capacityOf(home) > 0),
    ),
    unknown: redlineOf(0) === Infinity ? 'limit' : points.length === 0 ? 'usage' : undefined,
    pressed,
    present,
  };
}

/** By ordinal: a high quantile of its memory since the last restart or move, or else its latest. */
function recentMemory({ config, history, memory }: Pass): Map<number, number> {
  const frames = history.load.items;
  const since = (memory.disturbances.at(-1) ?? -Infinity) + config.resources.warmUp;
  const settled = frames.filter(({ at }) => at >= since);
  const used = new Map<number, number>();
  for (const [ordinal, { memory: latest }] of frames.at(-1)?.pods ?? []) {
    if (latest)
      used.set(
        ordinal,
        Math.max(latest, quantile(seriesOf(settled, ordinal, 'memory'), config.resources.quantile) || 0),
      );
  }
  return used;
}

/** From how the pods differ, or where they are alike, from how they have changed. */
function memoryLine(points: readonly Point[], pass: Pass): Line {
  const lowest = smallest(points.map(({ usage }) => usage));
  const fitted = fitLine(points) ?? lineOverTime('memory', pass);
  // Memory that does not follow load at all is more likely a heap that has not been given back yet.
  if (fitted && fitted.slope > 0 && fitted.overhead < lowest) return lineFrom(fitted.overhead, points);
  return lineFrom(Math.min(ASSUMED_OVERHEAD, lowest / 2), points);
}

function staysAbove(redline: number, shard: number, { history, patient }: Pass): boolean {
  const series = seriesOf(history.rise.spanning, shard, 'memory');
  return series.length > 0 && smallest(series) > redline && (!patient || history.rise.covers());
}

/** Memory falls some time after clusters leave. Shedding again before then would empty the pod. */
function hasRested({ config, history, memory, now, patient }: Pass): boolean {
  const rest = patient ? config.resources.warmUp + history.rise.window : 3 * config.metrics.period;
  return now - (memory.shedAt ?? -Infinity) >= rest;
}

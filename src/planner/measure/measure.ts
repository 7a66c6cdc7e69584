import { neededMetrics } from '../../config/needed-metrics.ts';
import type { Frame } from '../history/history.ts';
import type { Pass } from '../input.ts';
import { quantileInPlace } from '../statistics.ts';

/** By name: a number for each cluster of the pass. */
export type Table = ReadonlyMap<string, Float64Array>;

export interface Measured {
  /** By metric: a high quantile of the window, times the cluster's weight. */
  readonly load: Table;
  /** By metric: the usual rate in each part of the window, so that clusters with different busy hours can share. */
  readonly parts: readonly Table[];
  /** What a move caches anew and what fills a pod's memory, which no weight changes and a rise changes at once. */
  readonly objects: Float64Array;
}

/** Metrics that count things. The others are rates, which follow the time of day. */
export const LEVELS = ['apps', 'objects', 'apiResources'];

const PARTS = 8;

export function measure(pass: Pass): Measured {
  const { clusters, config, history } = pass;
  const frames = history.load.items;
  const slots = clusters.map(({ server }) => history.tracks.get(server)?.slot ?? -1);
  const weights = clusters.map(({ overrides }) => overrides.weight ?? 1);
  const columnOf = (metric: string, among: readonly Frame[], share: number): Float64Array =>
    quantiles(among, metric, slots, share).map((value, position) => value * (weights[position] ?? 1));

  const metrics = neededMetrics(config);
  const load = new Map(metrics.map((metric) => [metric, orZero(columnOf(metric, frames, config.load.quantile))]));
  const rates = config.partitioner.algorithm === 'sticky' ? metrics.filter((metric) => !LEVELS.includes(metric)) : [];
  const usual = new Map(rates.map((metric) => [metric, orZero(columnOf(metric, frames, 0.5))]));
  const parts = partsOf(frames, config.load.window).map((part) => {
    const columns = [...usual].map(([metric, overall]): [string, Float64Array] => [
      metric,
      columnOf(metric, part, 0.5).map((value, position) => (Number.isNaN(value) ? (overall[position] ?? 0) : value)),
    ]);
    return new Map([...load, ...columns]);
  });
  const latest = frames.at(-1)?.columns.get('objects');
  const objects = Float64Array.from(slots, (slot, position) =>
    Math.max((load.get('objects')?.[position] ?? 0) / (weights[position] ?? 1), latest?.[slot] || 0),
  );
  return { load, parts, objects };
}

const orZero = (column: Float64Array): Float64Array => column.map((value) => value || 0);

function quantiles(frames: readonly Frame[], metric: string, slots: readonly number[], share: number): Float64Array {
  const columns = frames.map((frame) => frame.columns.get(metric));
  const series = new Float64Array(frames.length);
  return Float64Array.from(slots, (slot) => {
    for (let index = 0; index < series.length; index++) series[index] = columns[index]?.[slot] ?? NaN;
    return quantileInPlace(series, share);
  });
}

/** Parts are fixed to the clock, so that they do not shift from one pass to the next. */
function partsOf(frames: readonly Frame[], window: number): Frame[][] {
  const partOf = ({ at }: Frame): number => ((Math.floor((at / window) * PARTS) % PARTS) + PARTS) % PARTS;
  const parts = Array.from({ length: PARTS }, (_, part) => frames.filter((frame) => partOf(frame) === part));
  return parts.filter((part) => part.length > 0);
}

import { judgedMetrics, polledFor } from '../../config/needed-metrics.ts';
import type { Snapshot } from '../history/history.ts';
import type { PlannerContext } from '../input.ts';
import { fromPolled } from '../pod-resources/modelled-metric.ts';
import { columnOf, quantileInPlace } from '../statistics.ts';
import { partsOf, usualIn } from './daily-profile.ts';

/** By name: a number for each cluster of the pass. */
export type Table = ReadonlyMap<string, Float64Array>;

export interface Measured {
  /** By metric: a high quantile of the window, times the cluster's weight. */
  readonly load: Table;
  /** The same, with each rate as it usually is in one part of the window. */
  readonly parts: readonly Table[];
  /** What a move caches anew and what fills a pod's memory, which no weight changes and a rise changes at once. */
  readonly objects: Float64Array;
}

/** Metrics that count things. The others are rates, which follow the time of day. */
export const LEVELS = ['apps', 'objects', 'apiResources', 'memory'];

export function measure(context: PlannerContext): Measured {
  const { clusters, config, history } = context;
  const snapshots = history.load.items;
  const slots = clusters.map(({ server }) => history.clusterHistories.get(server)?.slot ?? -1);
  const weights = clusters.map(({ overrides }) => overrides.weight ?? 1);
  const weighted = (table: Table): Table =>
    new Map(
      [...table].map(([metric, column]) => [metric, columnOf(weights, (weight, at) => weight * (column[at] ?? 0))]),
    );

  const high = new Map(
    judgedMetrics(config).map((metric) => [
      metric,
      quantiles(snapshots, polledFor(metric, config), slots, config.load.quantile).map(fromPolled(metric, context)),
    ]),
  );
  const rates = [...high].filter(([metric]) => config.partitioner.algorithm === 'sticky' && !LEVELS.includes(metric));
  const parts = (rates.length > 0 ? partsOf(snapshots, config.load.window) : []).map(
    (part) => new Map([...high, ...rates.map(([metric, cap]) => [metric, usualIn(part, metric, slots, cap)] as const)]),
  );
  const judged = high.get('objects');
  const latest = snapshots.at(-1)?.columns.get('objects');
  const objects = columnOf(slots, (slot, position) => Math.max(judged?.[position] ?? 0, latest?.[slot] || 0));
  return { load: weighted(high), parts: parts.map(weighted), objects };
}

function quantiles(
  snapshots: readonly Snapshot[],
  metric: string,
  slots: readonly number[],
  share: number,
): Float64Array {
  const columns = snapshots.map((snapshot) => snapshot.columns.get(metric));
  const series = new Float64Array(snapshots.length);
  return columnOf(slots, (slot) => {
    for (let index = 0; index < series.length; index++) series[index] = columns[index]?.[slot] ?? NaN;
    return quantileInPlace(series, share) || 0;
  });
}

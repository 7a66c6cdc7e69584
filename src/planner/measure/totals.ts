import { sum } from '../../lib/collections.ts';
import type { PlannerContext } from '../input.ts';
import { quantile } from '../statistics.ts';
import { LEVELS, type Measured } from './measure.ts';

/**
 * The whole fleet's load in one metric. Levels add up. Clusters are busy at different times, so the sum of their rates'
 * quantiles is more than the fleet ever does at once, and a rate is the quantile of its total instead.
 */
export function fleetTotal(metric: string, { load }: Measured, { clusters, config, history }: PlannerContext): number {
  if (LEVELS.includes(metric)) return sum(load.get(metric) ?? []);
  const parts = clusters.map(({ server, overrides }) => ({
    slot: history.clusterHistories.get(server)?.slot ?? -1,
    weight: overrides.weight ?? 1,
  }));
  const totals = history.load.items.map(({ columns }) => {
    const column = columns.get(metric);
    return sum(parts.map(({ slot, weight }) => weight * (column?.[slot] || 0)));
  });
  return quantile(totals, config.load.quantile) || 0;
}

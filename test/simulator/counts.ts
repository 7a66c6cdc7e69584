import type { Fleet } from '../../src/load/fleet.ts';

/** How often a count that was rising fell, or one that was falling rose. */
export function changesOfDirection(counts: readonly number[]): number {
  const directions = counts.map((count, at) => Math.sign(count - (counts[at - 1] ?? count))).filter(Boolean);
  return directions.filter((direction, at) => at > 0 && direction !== directions[at - 1]).length;
}

/** The fleet with every metric doubled from this step on. */
export function doubledFrom(fleet: Fleet, from: number): Fleet {
  const clusters = fleet.clusters.map((cluster) => {
    const metrics = Object.entries(cluster.metrics as Record<string, (number | null)[]>).map(([metric, series]) => [
      metric,
      series.map((value, step) => (value && step >= from ? 2 * value : value)),
    ]);
    return { ...cluster, metrics: Object.fromEntries(metrics) };
  });
  return { ...fleet, clusters };
}

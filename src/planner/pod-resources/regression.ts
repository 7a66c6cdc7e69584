import { largest, smallest, sum } from '../../lib/collections.ts';
import { clamp } from '../statistics.ts';

export interface Point {
  readonly load: number;
  readonly usage: number;
}

/** A pod's usage is `overhead + slope × load`. */
export interface Line {
  readonly overhead: number;
  readonly slope: number;
}

/** The line through the mean point that has this overhead. */
export function lineFrom(overhead: number, points: readonly Point[]): Line {
  const load = sum(points.map((point) => point.load));
  return { overhead, slope: load > 0 ? sum(points.map(({ usage }) => usage - overhead)) / load : 0 };
}

/** The ratio of loads at which even two points, which always fit exactly, are believed. */
export const FAR_APART = 1.2;

/**
 * Least squares, with the slope at the top of its confidence interval, so that scatter is never mistaken for overhead.
 * Undefined where the loads are too alike to tell the two apart.
 */
export function fitLine(points: readonly Point[], leastRatio = points.length > 2 ? 1.02 : FAR_APART): Line | undefined {
  const count = points.length;
  const loads = points.map(({ load }) => load);
  const usages = points.map(({ usage }) => usage);
  if (largest(loads) <= smallest(loads) * leastRatio) return undefined;

  const meanLoad = sum(loads) / count;
  const meanUsage = sum(usages) / count;
  const centred = points.map(({ load, usage }) => ({ x: load - meanLoad, y: usage - meanUsage }));
  const spread = sum(centred.map(({ x }) => x * x));
  const slope = sum(centred.map(({ x, y }) => x * y)) / spread;
  const freedom = count - 2;
  const squares = sum(centred.map(({ x, y }) => (y - slope * x) ** 2));
  // The factor is close to Student's t at 97.5%. Two points show no scatter, so a little is assumed.
  const margin = freedom > 0 ? (2 + 10 / freedom ** 2) * Math.sqrt(squares / freedom) : 0.02 * meanUsage;
  const steepest = slope + margin / Math.sqrt(spread);
  return lineFrom(clamp(meanUsage - steepest * meanLoad, 0, smallest(usages)), points);
}

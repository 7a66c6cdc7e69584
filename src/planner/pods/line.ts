import { clamp, largest, smallest, sum } from '../statistics.ts';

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

/**
 * Least squares, with the slope raised by twice its standard error, so that scatter is never mistaken for overhead.
 * Undefined where the loads are too alike to tell the two apart.
 */
export function fitLine(points: readonly Point[]): Line | undefined {
  const count = points.length;
  const loads = points.map(({ load }) => load);
  const usages = points.map(({ usage }) => usage);
  // Two points always fit exactly, so they must be further apart.
  if (count < 2 || largest(loads) <= smallest(loads) * (count === 2 ? 1.2 : 1.02)) return undefined;

  const [meanLoad, meanUsage] = [sum(loads) / count, sum(usages) / count];
  const centred = points.map(({ load, usage }) => ({ x: load - meanLoad, y: usage - meanUsage }));
  const spread = sum(centred.map(({ x }) => x * x));
  const slope = sum(centred.map(({ x, y }) => x * y)) / spread;
  const scatter = sum(centred.map(({ x, y }) => (y - slope * x) ** 2)) / Math.max(1, count - 2);
  const steepest = slope + 2 * Math.sqrt(scatter / spread);
  return lineFrom(clamp(meanUsage - steepest * meanLoad, 0, smallest(usages)), points);
}

import { rateWindowOf } from '../../config/metrics.ts';
import type { Config } from '../../config/schema.ts';
import { SECOND } from '../../model/time.ts';

// A point each quarter of an hour, over the default windows of a day and a week.
export const POINTS = 96;
export const USAGE_POINTS = 7 * POINTS;

export function windowsOf({ evaluator, load, sizing }: Config): Record<'load' | 'rise' | 'fall', number> {
  if (evaluator.algorithm === 'none') return { load: 0, rise: 0, fall: 0 };
  return {
    load: load.window,
    rise: sizing.behavior.scaleUp.stabilizationWindowSeconds * SECOND,
    fall: sizing.behavior.scaleDown.stabilizationWindowSeconds * SECOND,
  };
}

/** For how long a falling rate is not believed, where no window is long enough to see past it. */
export function rateLagOf(config: Config): number {
  const { load, fall } = windowsOf(config);
  const lag = 2 * rateWindowOf(config.metrics);
  return load < lag || (fall < lag && config.sizing.rule === 'budget') ? lag : 0;
}

/** How much history to read back at start, and how finely. */
export function lookBack(config: Config): { window: number; step: number } {
  const { evaluator, metrics, resources, sizing } = config;
  const { load, rise, fall } = windowsOf(config);
  const actsOnUsage =
    resources.mode === 'inject' || (sizing.utilization.cpu ?? sizing.utilization.memory) !== undefined;
  const window = Math.max(load, rise, fall, actsOnUsage && evaluator.algorithm !== 'none' ? resources.window : 0);
  return { window, step: Math.max(metrics.period, load / POINTS, window / USAGE_POINTS) };
}

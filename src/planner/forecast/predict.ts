import { largest } from '../../lib/collections.ts';
import type { Cycle } from '../../plan/forecast.ts';
import { quantile } from '../statistics.ts';
import { PERIODS } from './cycle.ts';

/** How many past periods a prediction is the highest of. */
const PERIODS_USED = { daily: 7, weekly: 2 } satisfies Record<Cycle, number>;
/** The fleet has grown only if it was above the prediction for all but this share of the last day. */
const GROWN_UNLESS = 0.1;

/** Demand, in replicas. */
export interface Prediction {
  /** For each quarter of an hour of one period, from the present one. NaN where that time has never been measured. */
  readonly ahead: Float64Array;
  /** The highest of the last week. Nothing ahead is higher, so a fleet that has shrunk is believed after a week. */
  readonly peak: number;
}

/** `past` ends with the present quarter of an hour. */
export function predict(past: Float64Array, cycle: Cycle): Prediction {
  const period = PERIODS[cycle];
  const now = past.length - 1;
  const usualAt = (step: number): number => {
    let highest = -1;
    for (let back = 1; back <= PERIODS_USED[cycle]; back++) {
      const value = past[step - back * period] ?? NaN;
      if (value > highest) highest = value;
    }
    return highest >= 0 ? highest : NaN;
  };
  const lastDay = past
    .slice(now - PERIODS.daily, now)
    .map((value, step) => value / usualAt(now - PERIODS.daily + step));
  const growth = Math.max(1, quantile(lastDay, GROWN_UNLESS) || 1);
  const peak = largest(past.subarray(-PERIODS.weekly));
  const ahead = new Float64Array(period).map((_, step) => Math.min(peak, growth * usualAt(now + step)));
  return { ahead, peak };
}

/** For each step of a period, the highest demand from then until `lead` steps later. An unknown one makes it unknown. */
export function withLead(ahead: Float64Array, lead: number): Float64Array {
  return ahead.map((value, step) => {
    let highest = value;
    for (let later = 1; later <= lead && highest >= 0; later++) {
      const next = ahead[(step + later) % ahead.length] ?? NaN;
      if (!(next <= highest)) highest = next;
    }
    return highest;
  });
}

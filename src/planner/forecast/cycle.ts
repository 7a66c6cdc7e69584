// A cycle is there when the load one period ago foretold the last week far better than the load at other times did.
import { DAY } from '../../lib/time.ts';
import type { Cycle } from '../../plan/forecast.ts';
import { QUARTER_HOUR } from '../history/windows.ts';

const STEPS_A_DAY = DAY / QUARTER_HOUR;

/** In quarters of an hour. */
export const PERIODS = { daily: STEPS_A_DAY, weekly: 7 * STEPS_A_DAY } satisfies Record<Cycle, number>;

/** For how long a cycle must have repeated. */
const LEAST_REPEATED = 2 * STEPS_A_DAY;
/** The shares of a period at which a cycle is out of step with itself. Noise, drift and growth are no worse there. */
const OUT_OF_STEP = [0.25, 0.5, 0.75];
/** The most that a cycle's error may be, as a share of the least error out of step. */
const MOST_ERROR = 0.5;
/** The most that a week's error may be, as a share of a day's, for days to count as unlike each other. */
const MOST_WEEKLY_ERROR = 0.75;
/** A cycle that changes the load by less than this share is not worth following. */
const LEAST_SWING = 0.02;

/** `past` has a value for each quarter of an hour, or NaN. */
export function cycleIn(past: Float64Array): Cycle | undefined {
  const { daily, weekly } = PERIODS;
  const errorOver = (period: number, lag: number): number => meanError(past, period, lag);
  const repeats = (period: number): boolean => {
    const outOfStep = Math.min(...OUT_OF_STEP.map((share) => errorOver(period, share * period)));
    return outOfStep > LEAST_SWING && errorOver(period, period) <= MOST_ERROR * outOfStep;
  };
  const isWeekly = repeats(weekly);
  // Where days are alike, seven of them are a safer guide than one or two weeks, in which a holiday may have fallen.
  if (isWeekly && errorOver(weekly, weekly) < MOST_WEEKLY_ERROR * errorOver(weekly, daily)) return 'weekly';
  return repeats(daily) ? 'daily' : undefined;
}

/**
 * How far the load was from that of `lag` steps before, as a share of it, over those times of the last week that can be
 * compared with one `period` before. NaN where there are too few.
 */
function meanError(past: Float64Array, period: number, lag: number): number {
  let error = 0;
  let total = 0;
  let compared = 0;
  for (let step = Math.max(period, past.length - PERIODS.weekly); step < past.length; step++) {
    const value = past[step] ?? NaN;
    const earlier = past[step - lag] ?? NaN;
    const areKnown = value + earlier + (past[step - period] ?? NaN) >= 0;
    if (!areKnown) continue;
    error += value > earlier ? value - earlier : earlier - value;
    total += value;
    compared++;
  }
  return compared >= LEAST_REPEATED ? error / total : NaN;
}

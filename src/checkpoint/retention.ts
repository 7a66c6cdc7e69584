import type { Config } from '../config/schema.ts';
import { CHECKPOINT_NAMES } from '../kube/checkpoint-store.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../lib/time.ts';
import { lookBack } from '../planner/index.ts';
import { clamp } from '../planner/statistics.ts';

/** The longest that two frames are apart when none is missing. */
export const LONGEST_STEP = 15 * MINUTE;

const FRAMES_PER_WINDOW = 96;

/** What is kept of the past, and how often it is stored. */
export interface Retention {
  /** The time that one checkpoint holds. */
  readonly span: number;
  /** The time between the frames of this age. */
  readonly stepAt: (age: number) => number;
  /** The time between writes, and so the most that a crash loses. */
  readonly interval: number;
  /** The longest gap between two leaders that counts as time in which the load stayed as it was. */
  readonly longestHandover: number;
}

export function retentionOf(config: Config): Retention {
  const fall = config.sizing.behavior.scaleDown.stabilizationWindowSeconds * SECOND;
  const windows = config.evaluator.algorithm === 'none' ? [] : [fall, config.load.window].filter(Boolean);
  const stepIn = (window: number): number => Math.max(config.metrics.period, window / FRAMES_PER_WINDOW);
  const stepAt = (age: number): number =>
    Math.min(LONGEST_STEP, ...windows.filter((window) => age <= window + 2 * stepIn(window)).map(stepIn));
  // One checkpoint is always being filled, so the others must hold the window.
  const span = Math.ceil(lookBack(config).window / (CHECKPOINT_NAMES.length - 1) / HOUR) * HOUR;
  return {
    span: Math.max(DAY, span),
    stepAt,
    interval: clamp(stepAt(0), 5 * SECOND, 10 * MINUTE),
    longestHandover: clamp(fall / 2, MINUTE, HOUR),
  };
}

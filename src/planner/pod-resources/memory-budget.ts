import { MIB } from '../../lib/quantity.ts';
import { CACHING_PEAK } from '../../load/memory-model.ts';
import type { PlannerContext } from '../input.ts';
import { memoryLimitOf } from './usage.ts';

/** Plans stop a little short of the redline, or noise would carry a full pod over it and undo them. */
const FILL = 0.95;
const WITH_NO_LIMIT = 2048 * MIB;

/** The most that a plan lets a pod settle at, so that it stays under this redline while it caches after a restart. */
export function settledWithin(redline: number): number {
  return (FILL * redline) / CACHING_PEAK;
}

/** The settled memory past which a pod must shed: it is over its redline, or a restart would take it over its limit. */
export function pressedAbove(redline: number, { config }: PlannerContext): number {
  return Math.min(redline, redline / config.sizing.redline / CACHING_PEAK);
}

/** The settled memory of one replica, for `sizing.budgets.memory: auto`. */
export function automaticBudget({ config, template }: PlannerContext): number {
  const limit = memoryLimitOf(template);
  return limit === undefined ? WITH_NO_LIMIT : settledWithin(config.sizing.redline * limit);
}

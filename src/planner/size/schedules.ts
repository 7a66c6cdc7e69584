import { Cron } from 'croner';
import type { Schedule } from '../../config/sizing.ts';
import type { Count } from './wish.ts';

/** The floors of the schedules that are active. */
export function scheduledFloors(schedules: readonly Schedule[], now: number): Count[] {
  return schedules
    .filter((schedule) => isActive(schedule, now))
    .map(({ start, end, timeZone, min }) => ({
      replicas: min,
      reason: `the schedule from "${start}" to "${end}" in ${timeZone}`,
    }));
}

/** Between a start and an end, the next thing to happen is the end. */
function isActive({ start, end, timeZone }: Schedule, now: number): boolean {
  const next = (expression: string): number =>
    new Cron(expression, { timezone: timeZone }).nextRun(new Date(now))?.getTime() ?? Infinity;
  return next(end) < next(start);
}

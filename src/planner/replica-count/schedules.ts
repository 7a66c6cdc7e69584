import { Cron } from 'croner';
import type { Schedule } from '../../config/sizing.ts';
import type { Count } from './recommendation.ts';

/** The floors of the schedules that are active. */
export function scheduledFloors(schedules: readonly Schedule[], now: number): Count[] {
  return schedules
    .filter((schedule) => isActive(schedule, now))
    .map(({ start, end, timeZone, min }) => ({
      replicas: min,
      reason: `the schedule from "${start}" to "${end}" in ${timeZone}`,
    }));
}

function isActive({ start, end, timeZone }: Schedule, now: number): boolean {
  // Croner looks strictly before the time that it is given.
  const justAfter = new Date(now + 1);
  const last = (expression: string): number =>
    new Cron(expression, { timezone: timeZone }).previousRuns(1, justAfter)[0]?.getTime() ?? -Infinity;
  return last(start) > last(end);
}

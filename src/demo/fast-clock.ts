import type { Clock } from '../lib/time.ts';
import { systemClock } from '../telemetry/system-clock.ts';

/** A clock that starts at `start` and runs `speed` times as fast as the wall clock. */
export function fastClock(start: number, speed: number): Clock {
  const origin = systemClock.monotonic();
  const elapsed = (): number => (systemClock.monotonic() - origin) * speed;
  return {
    now: () => Math.round(start + elapsed()),
    monotonic: elapsed,
    sleep: (duration, signal) => systemClock.sleep(duration / speed, signal),
  };
}

import { setTimeout } from 'node:timers/promises';
import type { Clock } from '../lib/time.ts';

export const systemClock: Clock = {
  now: () => Date.now(),
  monotonic: () => performance.now(),
  sleep: (duration, signal) => setTimeout(Math.max(0, duration), undefined, { signal }).catch(() => undefined),
};

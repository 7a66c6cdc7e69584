import { z } from 'zod';
import { duration, flag } from './fields.ts';

export const rescueSchema = z.strictObject({
  stallAfter: duration('1s')
    .prefault('7m')
    .describe(
      "How long a pod's work queue must stand still to be stalled. Keep it above the time that your slowest cluster takes to cache.",
    ),
  restartStalledPods: flag()
    .default(false)
    .describe('Evict a stalled pod where no cluster is found to be the cause, at most once an hour for each pod.'),
});

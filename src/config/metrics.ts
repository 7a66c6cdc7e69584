import * as z from 'zod';
import { duration } from './fields.ts';

export const metricsSchema = z.strictObject({
  period: duration('100ms').prefault('1m').describe('How often load is measured and the plan reconsidered.'),
  prometheus: z
    .strictObject({ url: z.url().optional().describe('When omitted, the controller pods are scraped directly.') })
    .prefault({}),
});

import * as z from 'zod';
import { metricsSchema } from './metrics.ts';
import { planningShape } from './planning.ts';
import { rolloutSchema } from './rollout.ts';

export const configSchema = z.strictObject({
  mode: z
    .enum(['recommend', 'initial', 'auto'])
    .default('auto')
    .describe('`recommend` only reports, `initial` places new clusters and sets R, and `auto` also moves and scales.'),
  controller: z
    .strictObject({
      name: z.string().min(1).optional().describe("The controller's StatefulSet. Found in the namespace when omitted."),
    })
    .prefault({}),
  metrics: metricsSchema.prefault({}),
  ...planningShape,
  rollout: rolloutSchema.prefault({}),
});

export type Config = z.output<typeof configSchema>;

/** The configuration that these settings give, with every default filled in. */
export function configOf(settings: z.input<typeof configSchema> = {}): Config {
  return configSchema.parse(settings);
}

/** Whether the replica count is ours to set. */
export function ownsCount({ mode, sizing }: Config): boolean {
  return mode === 'auto' && sizing.rule !== 'follow';
}

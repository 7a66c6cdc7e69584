import * as z from 'zod';
import { metricsSchema } from './metrics.ts';
import { planningShape } from './planning.ts';
import { rescueSchema } from './rescue.ts';
import { rolloutSchema } from './rollout.ts';

export const settingsSchema = z.strictObject({
  mode: z
    .enum(['recommend', 'initial', 'auto'])
    .default('auto')
    .describe(
      '`recommend` only reports, `initial` places new clusters and sets `ARGOCD_CONTROLLER_REPLICAS`, and `auto` also moves and scales.',
    ),
  preset: z
    .enum(['default', 'argocd-autoscaler'])
    .default('default')
    .describe("`argocd-autoscaler` selects that project's default strategy. Keys that are written still win."),
  controller: z
    .strictObject({
      name: z.string().min(1).optional().describe("The controller's StatefulSet. Found in the namespace when omitted."),
    })
    .prefault({}),
  metrics: metricsSchema.prefault({}),
  ...planningShape,
  rollout: rolloutSchema.prefault({}),
  rescue: rescueSchema.prefault({}),
});

export type Config = z.output<typeof settingsSchema>;
export type Settings = z.input<typeof settingsSchema>;

/** Whether the replica count is ours to set. */
export function ownsCount({ mode, sizing }: Config): boolean {
  return mode === 'auto' && sizing.rule !== 'follow';
}

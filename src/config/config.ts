import { z } from 'zod';
import { conflictsIn } from './conflicts.ts';
import { withPreset } from './presets.ts';
import { type Config, type Settings, settingsSchema } from './schema.ts';

export const configSchema = z.preprocess(withPreset, settingsSchema).transform((config, context) => {
  for (const conflict of conflictsIn(config)) context.addIssue({ code: 'custom', ...conflict });
  return config;
});

/** The configuration that these settings give, with every default filled in. */
export function configOf(settings: Settings = {}): Config {
  return configSchema.parse(settings);
}

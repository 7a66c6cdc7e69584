import { z } from 'zod';
import { counted } from '../lib/text.ts';
import { formatTime } from '../lib/time.ts';

export const cycleSchema = z.enum(['daily', 'weekly']);

const changeSchema = z.object({ at: z.number(), replicas: z.int() });

export const forecastSchema = z.object({ cycle: cycleSchema, next: changeSchema.optional() });

export type Cycle = z.output<typeof cycleSchema>;
export type PlannedChange = Readonly<z.output<typeof changeSchema>>;
/** The cycle that the count follows, and the next change that it calls for. */
export type Forecast = Readonly<z.output<typeof forecastSchema>>;

/** A forecast as the commands print it in JSON. */
export interface ShownForecast {
  readonly cycle: Cycle;
  readonly next: { readonly at: string; readonly replicas: number } | undefined;
}

export function shownForecast({ cycle, next }: Forecast): ShownForecast {
  return { cycle, next: next && { at: formatTime(next.at), replicas: next.replicas } };
}

export function describeForecast({ cycle, next }: ShownForecast, replicas: number): string {
  if (!next) return `a ${cycle} cycle, with no lull that is worth a change of count`;
  const direction = next.replicas > replicas ? 'up' : 'down';
  return `a ${cycle} cycle; ${direction} to ${counted(next.replicas, 'replica')} at ${next.at}`;
}

// The kinds of value in a configuration file. Each takes the quoted form too, as templating tools often write it.
import * as z from 'zod';
import { parseQuantity } from '../lib/quantity.ts';
import { parseDuration } from '../lib/time.ts';

interface Bounds {
  readonly min?: number;
  readonly above?: number;
  readonly max?: number;
}

type Field = z.ZodType<number, number | string>;

function bounded(kind: string, read: (text: string) => number | undefined, { min, above, max }: Bounds): Field {
  const limits = Object.entries({ 'at least': min, above, 'at most': max }).filter(([, limit]) => limit !== undefined);
  const message = `write ${[kind, ...limits.map((limit) => limit.join(' '))].join(', ')}`;
  return z.union([z.number(), z.string()], message).transform((written, context) => {
    const value = read(String(written)) ?? NaN;
    if (value >= (min ?? -Infinity) && value > (above ?? -Infinity) && value <= (max ?? Infinity)) return value;
    context.addIssue({ code: 'custom', message });
    return z.NEVER;
  });
}

/** A number, which may be a Kubernetes quantity such as `500m` or `2Gi`. */
export function quantity(bounds: Bounds = {}): Field {
  return bounded('a number', parseQuantity, bounds);
}

export function wholeNumber(bounds: Bounds = {}): Field {
  const read = (text: string): number | undefined =>
    Number.isInteger(parseQuantity(text)) ? parseQuantity(text) : undefined;
  return bounded('a whole number', read, bounds);
}

/** Milliseconds, written as `90s`, `5m` or `24h`. */
export function duration(shortest = '0s'): Field {
  const read = (text: string): number | undefined => {
    const value = parseDuration(text);
    return value !== undefined && value >= (parseDuration(shortest) ?? 0) ? value : undefined;
  };
  return bounded(`a duration with a unit, such as 30s, 5m or 24h, of at least ${shortest}`, read, {});
}

export function flag(): z.ZodType<boolean, boolean | string> {
  return z.union([z.boolean(), z.stringbool()], 'write true or false');
}

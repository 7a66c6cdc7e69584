import { balancedMetrics, polledFor } from '../../config/needed-metrics.ts';
import type { Config } from '../../config/schema.ts';
import type { Measured } from '../measure/measure.ts';
import type { Profile } from '../measure/profile.ts';
import { minMax } from './min-max.ts';
import { robust } from './robust.ts';
import type { Normalizer } from './scale.ts';
import { share } from './share.ts';

const none: Normalizer = () => (value) => value;

const NORMALIZERS = { share, robust, minMax, none };

export type Normalized = Pick<Measured, 'load' | 'profiles'>;

/** Puts the metrics that are balanced on one scale. */
export function normalize({ load, profiles }: Measured, config: Config): Normalized {
  const { normalizer } = config;
  // Readers of the JSON find `objects` wherever `memory` is made from it.
  const metrics = balancedMetrics(config).flatMap((metric) => [metric, polledFor(metric, config)]);
  const fleet = new Map([...load].filter(([metric]) => metrics.includes(metric)));
  const normalized = { load: new Map<string, Float64Array>(), profiles: new Map<string, Profile>() };
  for (const [metric, column] of fleet) {
    const scale = NORMALIZERS[normalizer.algorithm](column, fleet, normalizer);
    // A quiet part of the week can lie below the lowest load that a scale was made for.
    const scaled = (values: Float64Array): Float64Array => values.map((value) => Math.max(0, scale(value)));
    normalized.load.set(metric, scaled(column));
    normalized.profiles.set(metric, (profiles.get(metric) ?? [column]).map(scaled));
  }
  return normalized;
}

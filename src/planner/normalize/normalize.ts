import { balancedMetrics } from '../../config/needed-metrics.ts';
import type { Config } from '../../config/schema.ts';
import type { Measured, Table } from '../measure/measure.ts';
import { minMax } from './min-max.ts';
import { robust } from './robust.ts';
import type { Normalizer } from './scale.ts';
import { share } from './share.ts';

const none: Normalizer = () => (value) => value;

const NORMALIZERS = { share, robust, minMax, none };

export type Normalized = Pick<Measured, 'load' | 'parts'>;

/** Puts the metrics that are balanced on one scale. */
export function normalize({ load, parts }: Measured, config: Config): Normalized {
  const { normalizer } = config;
  const metrics = balancedMetrics(config);
  const fleet = new Map([...load].filter(([metric]) => metrics.includes(metric)));
  const scales = new Map(
    [...fleet].map(([metric, column]) => [metric, NORMALIZERS[normalizer.algorithm](column, fleet, normalizer)]),
  );
  // A quiet part of the day can lie below the lowest load that a scale was made for.
  const scaled = (table: Table): Table =>
    new Map(
      [...scales].map(([metric, scale]) => [
        metric,
        new Float64Array(table.get(metric) ?? []).map((value) => Math.max(0, scale(value))),
      ]),
    );
  return { load: scaled(load), parts: parts.map(scaled) };
}

import type { Metrics } from '../../load/sample.ts';
import type { ClusterLoad } from '../../plan/target.ts';
import type { PlannerContext } from '../input.ts';
import { LEVELS, type Measured, type Table } from '../measure/measure.ts';
import type { Normalized } from '../normalize/normalize.ts';
import { pNorm } from './p-norm.ts';

export interface Indexed {
  /** By dimension. */
  readonly index: Table;
  /** By dimension: its index in each part of the window, or just once if it is made of levels alone. */
  readonly profiles: ReadonlyMap<string, readonly Float64Array[]>;
}

export function indexLoad({ load, parts }: Normalized, { clusters, config }: PlannerContext): Indexed {
  const index = new Map<string, Float64Array>();
  const profiles = new Map<string, Float64Array[]>();
  for (const [name, dimension] of Object.entries(config.dimensions)) {
    const overall = pNorm(load, dimension, clusters.length);
    const isLevel = Object.keys(dimension.weights).every((metric) => LEVELS.includes(metric));
    index.set(name, overall);
    profiles.set(
      name,
      isLevel || parts.length === 0 ? [overall] : parts.map((part) => pNorm(part, dimension, clusters.length)),
    );
  }
  return { index, profiles };
}

export function loadsOf(
  { clusters }: PlannerContext,
  measured: Measured,
  normalized: Normalized,
  { index }: Indexed,
): Map<string, ClusterLoad> {
  const row = (table: Table, position: number): Metrics => {
    const values: Record<string, number> = {};
    for (const [name, column] of table) values[name] = column[position] ?? 0;
    return values;
  };
  return new Map(
    clusters.map(({ server }, position) => [
      server,
      {
        metrics: row(measured.load, position),
        normalized: row(normalized.load, position),
        index: row(index, position),
      },
    ]),
  );
}

import { isModelled } from '../../config/needed-metrics.ts';
import type { Config } from '../../config/schema.ts';
import { largest } from '../../lib/collections.ts';
import type { Metrics } from '../../load/sample.ts';
import type { ClusterLoad } from '../../plan/target.ts';
import type { PlannerContext } from '../input.ts';
import type { Measured, Table } from '../measure/measure.ts';
import type { Normalized } from '../normalize/normalize.ts';
import { pNorm } from './p-norm.ts';
import { type Period, periodsOf } from './periods.ts';

export interface Indexed {
  /** By dimension. */
  readonly index: Table;
  /** The same, in each period of the week. */
  readonly profiles: ReadonlyMap<string, readonly Period[]>;
  /** The most objects that a replica should have, where `memory` is balanced in their place. */
  readonly objectLimit?: number | undefined;
}

export function indexLoad(normalized: Normalized, { clusters, config }: PlannerContext): Indexed {
  const index = new Map<string, Float64Array>();
  const profiles = new Map<string, Period[]>();
  for (const [name, dimension] of Object.entries(config.dimensions)) {
    const own = [...normalized.profiles].filter(([metric]) => metric in dimension.weights);
    const tableOf = (part: number): Table =>
      new Map(own.map(([metric, profile]) => [metric, profile[part] ?? profile[0] ?? new Float64Array()]));
    const parts = Array.from({ length: largest(own.map(([, profile]) => profile.length)) }, (_, part) =>
      pNorm(tableOf(part), dimension, clusters.length),
    );
    index.set(name, pNorm(normalized.load, dimension, clusters.length));
    profiles.set(name, periodsOf(parts));
  }
  return { index, profiles, objectLimit: objectLimitOf(config) };
}

/** Pods with even memory may differ widely in objects, so balance alone does not keep them within that budget. */
function objectLimitOf(config: Config): number | undefined {
  const { rule, budgets, tolerance } = config.sizing;
  const isWeighed = (metric: string): boolean =>
    Object.values(config.dimensions).some(({ weights }) => metric in weights);
  const applies = rule === 'budget' && isModelled('memory', config) && isWeighed('memory') && !isWeighed('objects');
  return applies && typeof budgets.objects === 'number' ? budgets.objects * (1 + tolerance) : undefined;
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

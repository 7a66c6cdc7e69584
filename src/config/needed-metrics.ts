import type { Config } from './schema.ts';

/** The metrics that the dimensions are made of. */
export function balancedMetrics({ dimensions }: Config): readonly string[] {
  return [...new Set(Object.values(dimensions).flatMap(({ weights }) => Object.keys(weights)))];
}

/** What a source must poll. Objects are the cost of a move, and apps tell an idle cluster from a silent one. */
export function neededMetrics(config: Config): readonly string[] {
  const budgeted = config.sizing.rule === 'budget' ? Object.keys(config.sizing.budgets) : [];
  return [...new Set(['apps', 'objects', ...balancedMetrics(config), ...budgeted])];
}

import type { Dimension } from '../../config/planning.ts';
import type { Table } from '../measure/measure.ts';

/** For each of `count` clusters, `(Σ weight · valueᵖ)^(1/p)`. */
export function pNorm(normalized: Table, { weights, p }: Dimension, count: number): Float64Array {
  const terms = Object.entries(weights)
    .filter(([, weight]) => weight > 0)
    .map(([metric, weight]) => ({ column: normalized.get(metric), weight }));
  const [only] = terms;
  if (only?.column && terms.length === 1 && only.weight === 1) return only.column;
  return new Float64Array(count).map((_, position) => {
    // Dividing by the largest value first keeps a large p from overflowing.
    let top = 0;
    for (const { column } of terms) top = Math.max(top, column?.[position] ?? 0);
    if (top === 0) return 0;
    let total = 0;
    for (const { column, weight } of terms) total += weight * ((column?.[position] ?? 0) / top) ** p;
    return top * total ** (1 / p);
  });
}

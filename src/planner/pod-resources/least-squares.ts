import { sum } from '../../lib/collections.ts';

export interface Estimate {
  /** By column. */
  readonly coefficients: readonly number[];
  /** By column: the standard error of its coefficient, for each unit of scatter in what is explained. */
  readonly errors: readonly number[];
  readonly residuals: readonly number[];
}

type Vector = readonly number[];

const dot = (a: Vector, b: Vector): number => sum(a.map((value, at) => value * (b[at] ?? 0)));

/** What is left of a vector once all that these others can explain is taken out, by Gram-Schmidt. */
function unexplained(vector: Vector, [first, ...rest]: readonly Vector[]): Vector {
  if (!first) return vector;
  const square = dot(first, first);
  const without = (other: Vector): Vector => {
    const share = square > 0 ? dot(other, first) / square : 0;
    return other.map((value, at) => value - share * (first[at] ?? 0));
  };
  return unexplained(without(vector), rest.map(without));
}

/**
 * The mix of a few columns that comes closest to `values`. Each coefficient rests on the part of its column that the
 * others cannot mimic, so a column with no such part has a boundless error.
 */
export function leastSquares(columns: readonly Vector[], values: Vector): Estimate {
  const own = columns.map((column, at) => unexplained(column, columns.toSpliced(at, 1)));
  return {
    coefficients: own.map((part) => dot(part, values) / dot(part, part)),
    errors: own.map((part) => 1 / Math.sqrt(dot(part, part))),
    residuals: unexplained(values, columns),
  };
}

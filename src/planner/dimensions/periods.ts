import { sum } from '../../lib/collections.ts';
import type { Profile } from '../measure/profile.ts';

/** Parts are alike when their clusters' differences add up to no more than this share of the load. */
const ALIKE = 0.02;

/** Parts of the window in which the load is much the same, such as every night. */
export interface Period {
  /** Each cluster's mean in them. */
  readonly column: Float64Array;
  parts: number;
}

/** Joins the parts that are alike, as the partitioner's time grows with their number. */
export function periodsOf(profile: Profile): Period[] {
  const periods: Period[] = [];
  for (const column of profile) {
    const most = ALIKE * sum(column);
    const period = periods.find((other) => differBy(column, other.column, most) <= most);
    if (period) join(period, column);
    else periods.push({ column: column.slice(), parts: 1 });
  }
  return periods;
}

/** It stops counting once it is past `most`. */
function differBy(one: Float64Array, other: Float64Array, most: number): number {
  let difference = 0;
  for (let at = 0; at < one.length && difference <= most; at++) {
    difference += Math.abs((one[at] ?? 0) - (other[at] ?? 0));
  }
  return difference;
}

function join(period: Period, part: Float64Array): void {
  const { column } = period;
  period.parts++;
  for (let at = 0; at < column.length; at++) {
    const mean = column[at] ?? 0;
    column[at] = mean + ((part[at] ?? 0) - mean) / period.parts;
  }
}

import { largest, sum } from '../../lib/collections.ts';
import { totalOf, type Unit } from '../overrides/unit.ts';
import { columnOf } from '../statistics.ts';

/** A unit counts as this many even shares at most, or beside a very large one no other replica would ever look hot. */
const LARGEST_SHARE = 1.25;
/** What a gain in a daily profile is worth beside one in a level, as tomorrow will differ from it. */
const FORECAST = 0.7;

/** One dimension in one part of the day: each unit's load, where 1 is the dimension's bound. */
export interface Column {
  readonly dimension: string;
  readonly sizes: Float64Array;
  readonly weight: number;
}

export function eighthPower(value: number): number {
  const square = value * value;
  return square * square * square * square;
}

export function columnsOf(
  dimension: string,
  profile: readonly Float64Array[],
  units: readonly Unit[],
  bins: number,
): Column[] {
  const parts = profile.map((column) => columnOf(units, (unit) => totalOf(unit, column)));
  const cap = LARGEST_SHARE * largest(parts.map((sizes) => evenShare(sizes, bins))) || Infinity;
  const bounds = parts.map((sizes) => Math.min(cap, largest(sizes, sum(sizes) / bins)));
  const bound = largest(bounds);
  if (!(bound > 0)) return [];
  // However many parts it has, a dimension at its bound adds the same penalty.
  const weight = (parts.length > 1 ? FORECAST : 1) / (8 * sum(bounds.map((own) => eighthPower(own / bound))));
  return parts.map((sizes) => ({ dimension, sizes: sizes.map((size) => (size < cap ? size : cap) / bound), weight }));
}

/** What each replica would carry if units too large to share had one each, and the rest could be split at will. */
function evenShare(sizes: Float64Array, bins: number): number {
  let share = sum(sizes) / bins;
  for (let outsized = 0; ;) {
    const rest = sizes.filter((size) => size <= share);
    if (sizes.length - rest.length <= outsized || sizes.length - rest.length >= bins) return share;
    outsized = sizes.length - rest.length;
    share = sum(rest) / (bins - outsized);
  }
}

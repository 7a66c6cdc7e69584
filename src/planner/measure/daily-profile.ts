// When in the day each cluster is busy, so that clusters with different busy hours can share a replica.
import type { Snapshot } from '../history/history.ts';
import { columnOf } from '../statistics.ts';

const PARTS = 8;
/** How far a part reaches to either side, in parts. Overlap keeps one odd hour from looking like a habit. */
const REACH = 1;

/** The snapshots around each part of the window. Parts are fixed to the clock, so they do not shift between passes. */
export function partsOf(snapshots: readonly Snapshot[], window: number): Snapshot[][] {
  if (snapshots.length <= 1) return [];
  const isNear = ({ at }: Snapshot, part: number): boolean => {
    const turns = at / window - part / PARTS;
    return Math.abs(turns - Math.round(turns)) * PARTS <= REACH;
  };
  const parts = Array.from({ length: PARTS }, (_, part) => snapshots.filter((snapshot) => isNear(snapshot, part)));
  return parts.filter((part) => part.length > 0);
}

/** Each cluster's mean in these snapshots, with bursts cut off at `caps`. One that is too new to tell is at its cap. */
export function usualIn(
  snapshots: readonly Snapshot[],
  metric: string,
  slots: readonly number[],
  caps: Float64Array,
): Float64Array {
  const columns = snapshots.map((snapshot) => snapshot.columns.get(metric));
  return columnOf(slots, (slot, position) => {
    const cap = caps[position] ?? 0;
    let total = 0;
    let count = 0;
    for (const column of columns) {
      const value = column?.[slot] ?? NaN;
      if (!(value >= 0)) continue;
      total += value < cap ? value : cap;
      count++;
    }
    return count > 0 ? total / count : cap;
  });
}

/** A larger count is a slip of the hand. */
export const MOST_REPLICAS = 10_000;

/** 0, 1, … up to but not including `count`. */
export function shardsBelow(count: number): number[] {
  return Array.from({ length: count }, (_, shard) => shard);
}

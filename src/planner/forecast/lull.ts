import { greatest } from '../../lib/collections.ts';

/** Steps, from `from` up to but not including `to`, in which this many replicas are enough. */
export interface Lull {
  readonly from: number;
  readonly to: number;
  readonly replicas: number;
}

/**
 * The first time that the need stays under `count` for `shortest` steps, and the one step down in it that saves the most
 * replica-hours. That is seldom the first that would fit, as load takes a while to ebb.
 */
export function nextLull(need: readonly number[], count: number, shortest: number): Lull | undefined {
  const [first] = lullsAt(count - 1, need, shortest);
  if (!first) return undefined;
  const within = need.map((replicas, step) => (step >= first.from && step < first.to ? replicas : Infinity));
  const counts = [...new Set(need.slice(first.from, first.to))].sort((a, b) => b - a);
  const lulls = counts.flatMap((replicas) => lullsAt(replicas, within, shortest));
  return greatest(lulls, ({ from, to, replicas }) => (to - from) * (count - replicas));
}

function lullsAt(replicas: number, need: readonly number[], shortest: number): Lull[] {
  const lulls: Lull[] = [];
  let from = 0;
  for (let to = 0; to <= need.length; to++) {
    if ((need[to] ?? Infinity) <= replicas) continue;
    if (to - from >= shortest) lulls.push({ from, to, replicas });
    from = to + 1;
  }
  return lulls;
}

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

/** Unlike `Math.max(...values)`, safe for any length. */
export function largest(values: Iterable<number>, floor = 0): number {
  let most = floor;
  for (const value of values) if (value > most) most = value;
  return most;
}

export function smallest(values: Iterable<number>): number {
  let least = Infinity;
  for (const value of values) if (value < least) least = value;
  return least;
}

/** The first of the items with the lowest cost. */
export function cheapest<Item>(items: Iterable<Item>, costOf: (item: Item) => number): Item | undefined {
  let best: Item | undefined;
  let least = Infinity;
  for (const item of items) {
    const cost = costOf(item);
    if (best === undefined || cost < least) [best, least] = [item, cost];
  }
  return best;
}

/** Interpolated, as in Prometheus. NaN is a gap, and the answer where there are only gaps. Sorts `values` in place. */
export function quantileInPlace(values: Float64Array, share: number): number {
  values.sort();
  let known = values.length;
  while (known > 0 && Number.isNaN(values[known - 1])) known--;
  const rank = share * (known - 1);
  const [below = NaN, above = NaN] = [values[Math.floor(rank)], values[Math.ceil(rank)]];
  return below + (above - below) * (rank % 1);
}

export function quantile(values: ArrayLike<number>, share: number): number {
  return quantileInPlace(new Float64Array(values), share);
}

/** `Math.ceil`, less the error that makes 3.0000000000000004 a 4. */
export function roundUp(value: number): number {
  return Math.max(0, Math.ceil(value - 1e-9));
}

export function clamp(value: number, low: number, high: number): number {
  return Math.max(low, Math.min(high, value));
}

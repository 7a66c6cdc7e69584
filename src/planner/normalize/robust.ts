import { largest, smallest } from '../../lib/collections.ts';
import { quantile } from '../statistics.ts';
import type { Normalizer, Scale } from './scale.ts';

/** Distance from the median in interquartile ranges, lifted by one offset for all metrics so that none is negative. */
export const robust: Normalizer = (column, fleet, { positiveOffsetE }) => {
  const centred = centre(column);
  if (positiveOffsetE === undefined) return centred;
  const extremes = [...fleet.values()].flatMap((other) => [smallest(other), largest(other)].map(centre(other)));
  const low = Math.min(...extremes);
  const high = Math.max(...extremes);
  return (value) => centred(value) - low + positiveOffsetE * (high - low);
};

function centre(column: Float64Array): Scale {
  const sorted = column.toSorted();
  // The quartiles are the medians of the two halves, which leave out the middle value of an odd count.
  const half = Math.floor(sorted.length / 2);
  const range = quantile(sorted.subarray(sorted.length - half), 0.5) - quantile(sorted.subarray(0, half), 0.5);
  const median = quantile(sorted, 0.5);
  return (value) => (range > 0 ? (value - median) / range : 0);
}

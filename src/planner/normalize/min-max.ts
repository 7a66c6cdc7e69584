import { largest, smallest } from '../../lib/collections.ts';
import type { Normalizer } from './scale.ts';

/** 0 for the lightest cluster and 1 for the heaviest. */
export const minMax: Normalizer = (column) => {
  const low = smallest(column);
  const high = largest(column);
  return (value) => (high > low ? (value - low) / (high - low) : 0);
};

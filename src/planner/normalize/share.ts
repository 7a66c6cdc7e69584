import { sum } from '../../lib/collections.ts';
import type { Normalizer } from './scale.ts';

/** The share of the fleet's total. Shares add up, so a replica's sum is its share of the load. */
export const share: Normalizer = (column) => {
  const total = sum(column);
  return (value) => (total > 0 ? value / total : 0);
};

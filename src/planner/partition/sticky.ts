import { largest } from '../../lib/collections.ts';
import { improve } from './improve.ts';
import type { Partitioner } from './problem.ts';
import { repair } from './repair.ts';

/** Starts from the present placement, and moves what gives the most relief for the memory that is cached anew. */
export const sticky: Partitioner = (problem, { config, resized }) => {
  const packing = repair(problem);
  if (resized || largest(packing.peaks().values()) > 1 + config.partitioner.tolerance) improve(packing);
  return packing.layout;
};

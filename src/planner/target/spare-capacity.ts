import { shardsBelow } from '../../argocd/replicas.ts';
import { largest } from '../../lib/collections.ts';
import type { Packing } from '../partition/packing.ts';
import { clamp } from '../statistics.ts';

/**
 * By shard: its room for new clusters, from 4 when empty through 2 at the bound to 1, and 0 when it is dedicated or at
 * the redline. A level stands until the load is nearly at the next, so that noise does not rewrite the plan.
 */
export function spareOf(packing: Packing, replicas: number, standing: readonly number[]): number[] {
  return shardsBelow(replicas).map((shard) => {
    const bin = packing.bins.get(shard);
    const before = standing[shard];
    if (!bin || bin.memory > bin.capacity * (before === 0 ? 0.9 : 1)) return 0;
    const level = clamp(4 - 2 * largest(packing.peaks([shard]).values()), 1, 4);
    return before && Math.abs(level - before) < 0.8 ? before : Math.round(level);
  });
}

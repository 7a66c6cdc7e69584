// A fleet of two pods in which the planner has just one cluster to move, and a way to make it want to.
import type { Cluster } from './fleet.ts';
import type { World } from './world.ts';

export const MOVED = 'moved';
export const NEIGHBOUR = 'neighbour';
const BALLAST = 'ballast';

const pinned = (shard: number): Partial<Cluster> => ({ shard, annotations: { 'shardkeeper.io/shard': `${shard}` } });

/** Balanced as it stands: `moved` is on pod 0, and `neighbour` on pod 1. */
export function oneMoveFleet(moved: Omit<Cluster, 'name'> = {}): Cluster[] {
  return [
    { name: MOVED, shard: 0, objects: 1000, ...moved },
    { name: BALLAST, objects: 200, ...pinned(0) },
    { name: NEIGHBOUR, objects: 1200, ...pinned(1) },
  ];
}

/** Makes pod 0 so heavy that `moved` belongs on pod 1. */
export function unbalance(world: World): Promise<void> {
  return world.annotate(BALLAST, 'weight', 12);
}

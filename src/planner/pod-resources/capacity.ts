// Turns each pod's memory limit into the load that it can cache below the redline.
import type { PlannerContext } from '../input.ts';
import { limitOf } from './limits.ts';
import { projectionOf } from './projection.ts';

/** Each takes a shard, and gives Infinity where nothing is known. A load is its clusters' bytes, by the memory model. */
export interface Capacities {
  /** In bytes. */
  readonly redline: (shard: number) => number;
  /** The load under which its pod would settle at this many bytes. */
  readonly byUsage: (shard: number, bytes: number) => number;
  /** The load that takes it to the redline, going by the one under which its pod was OOM-killed. */
  readonly byKill: (shard: number) => number;
  readonly hasUsage: boolean;
}

export function capacitiesOf(context: PlannerContext): Capacities {
  const { byUsage, byKill, hasUsage } = projectionOf(context);
  // The partitioner asks for the same few shards over and over.
  const redlines: number[] = [];
  const redline = (shard: number): number =>
    (redlines[shard] ??= context.config.sizing.redline * limitOf(shard, context));
  return { redline, byUsage, byKill: (shard) => byKill(shard, redline(shard)), hasUsage };
}

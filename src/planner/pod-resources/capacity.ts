// Turns each pod's memory limit into the load that it can cache below the redline.
import type { PlannerContext } from '../input.ts';
import { projectionOf } from './projection.ts';
import { memoryLimitOf } from './usage.ts';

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
  const { config, pods = [], template } = context;
  const { byUsage, byKill, hasUsage } = projectionOf(context);
  const limits = new Map(pods.map(({ ordinal, resources }) => [ordinal, memoryLimitOf(resources)]));
  const redline = (shard: number): number =>
    config.sizing.redline * (limits.get(shard) ?? memoryLimitOf(template) ?? Infinity);
  return { redline, byUsage, byKill: (shard) => byKill(shard, redline(shard)), hasUsage };
}

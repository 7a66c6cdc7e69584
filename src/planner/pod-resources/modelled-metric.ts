import { isModelled } from '../../config/needed-metrics.ts';
import { clusterMemory } from '../../load/memory-model.ts';
import type { PlannerContext } from '../input.ts';

/**
 * Turns a cluster's value of the metric that is polled for this one into a value of this one. It never falls as its
 * input rises, so it may be applied before or after a quantile.
 */
export function fromPolled(metric: string, { config, memoryModel }: PlannerContext): (polled: number) => number {
  return isModelled(metric, config) ? (objects) => clusterMemory(memoryModel, objects) : (polled) => polled;
}

import type { PlannerContext } from '../input.ts';
import type { FleetLoad } from '../overrides/apply-overrides.ts';
import { placeFixedUnits } from '../overrides/dedicated.ts';
import { lpt } from './lpt.ts';
import type { Layout, MemoryCapacity, Problem } from './problem.ts';
import { sticky } from './sticky.ts';

const PARTITIONERS = { sticky, lpt };

export function problemOf(fleet: FleetLoad, headroom: MemoryCapacity, replicas: number): Problem {
  return { ...placeFixedUnits(fleet.units, replicas), fleet, headroom };
}

export function partition(
  problem: Problem,
  { config, fixedReplicas, isFirstPlacement, replicas, hasEmptyReplicas }: PlannerContext,
): Layout {
  const resized = isFirstPlacement || hasEmptyReplicas || problem.replicas !== replicas;
  const options = { config, resized, fixedCount: fixedReplicas !== undefined };
  return PARTITIONERS[config.partitioner.algorithm](problem, options);
}

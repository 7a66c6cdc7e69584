import type { Pass } from '../input.ts';
import { seat } from '../overrides/dedicated.ts';
import type { FleetLoad } from '../overrides/units.ts';
import { lpt } from './lpt.ts';
import type { Layout, Problem, Room } from './problem.ts';
import { sticky } from './sticky.ts';

const PARTITIONERS = { sticky, lpt };

export function problemOf(fleet: FleetLoad, room: Room, replicas: number): Problem {
  return { ...seat(fleet.units, replicas), fleet, room };
}

export function partition(problem: Problem, { config, fixedReplicas, fresh, replicas, unfilled }: Pass): Layout {
  const resized = fresh || unfilled || problem.replicas !== replicas;
  const occasion = { config, resized, fixedCount: fixedReplicas !== undefined };
  return PARTITIONERS[config.partitioner.algorithm](problem, occasion);
}

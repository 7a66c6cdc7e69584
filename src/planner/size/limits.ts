import { greatest } from '../../model/collections.ts';
import type { Finding } from '../../model/finding.ts';
import { printable } from '../../model/text.ts';
import type { Pass } from '../input.ts';
import { ceilingOf, conflict } from '../overrides/anchors.ts';
import { replicasForDedication } from '../overrides/dedicated.ts';
import type { Unit } from '../overrides/units.ts';
import { scheduledFloors } from './schedules.ts';
import type { Count } from './wish.ts';

/** The bounds that settings and overrides put on the count. They apply at once, with or without metrics. */
export interface Limits {
  readonly floor: Count;
  readonly ceiling: Count;
  /** Load has no say: the count is fixed, or someone else's. */
  readonly given: boolean;
  readonly findings: readonly Finding[];
}

export function limitsOf(units: readonly Unit[], pass: Pass): Limits {
  const { sizing } = pass.config;
  const { replicas, source, reason = source } = ceilingOf(pass);
  const given = sizing.rule === 'follow' || pass.fixedReplicas !== undefined;
  const ceiling = { replicas, reason };
  const least = given ? ceiling : { replicas: sizing.min, reason: 'sizing.min' };
  const floors = [
    least,
    ...(given ? [] : scheduledFloors(sizing.schedules, pass.now)),
    ...units.flatMap(floorOfAnchor),
    { replicas: replicasForDedication(units), reason: 'a replica for each dedicated cluster, and room for the rest' },
  ];
  const floor = greatest(floors, (count) => count.replicas) ?? least;
  if (floor.replicas <= ceiling.replicas) return { floor, ceiling, given, findings: [] };
  const message = `the count stays at ${floor.replicas} although ${source} is ${replicas}, as ${floor.reason}; give it a lower shard`;
  return { floor, ceiling: floor, given, findings: [conflict(message)] };
}

function floorOfAnchor({ anchor, members }: Unit): Count[] {
  const tied = members.find(({ fixed }) => fixed) ?? members.find(({ overrides }) => overrides.shard === anchor);
  if (anchor === undefined || !tied) return [];
  const tie = tied.fixed ? 'cannot be moved from' : 'is pinned to';
  return [{ replicas: anchor + 1, reason: `${printable(tied.name)} ${tie} shard ${anchor}` }];
}

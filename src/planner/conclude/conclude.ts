import type { Target } from '../../model/decision.ts';
import type { Decision, Pass } from '../input.ts';
import type { PlannerMemory } from '../memory.ts';
import type { FleetLoad } from '../overrides/units.ts';
import { Board } from '../partition/board.ts';
import { problemOf } from '../partition/partition.ts';
import type { Layout } from '../partition/problem.ts';
import type { Grounds, Placement } from '../place.ts';
import { adviseRequests } from '../pods/advice.ts';
import { redlineFindings } from '../pods/redline.ts';
import { withDisturbance } from '../pods/usage.ts';
import { resizesAfter } from '../size/behavior.ts';
import { countReason, figuresFor } from './count-reason.ts';
import { reasonsFor } from './reasons.ts';
import { spareOf } from './spare.ts';

/** The target, all that there is to say about it, and what the next pass must know. */
export function conclude(placement: Placement, grounds: Grounds, pass: Pass): Omit<Decision, 'loads'> {
  const { layout } = placement;
  const { fleet, doubt, room, sizing } = grounds;
  const { replicas } = layout;
  const target = {
    replicas,
    reason: countReason(placement, sizing, pass),
    assignments: assignmentsOf(layout, fleet, pass),
    reasons: reasonsFor(layout, grounds, pass),
    spare: spareOf(Board.of(problemOf(fleet, room, replicas), layout), replicas, pass.memory.spare),
    requests: adviseRequests(replicas, pass),
  };
  const findings = [
    ...(doubt ? [doubt.finding] : []),
    ...fleet.findings,
    ...sizing.findings,
    ...placement.findings,
    ...redlineFindings(layout, fleet, room, pass),
  ];
  return { target, findings, memory: { ...memoryAfter(target, grounds, pass), ballot: placement.ballot } };
}

/** In server order, as the clusters are. */
function assignmentsOf({ shards }: Layout, { units }: FleetLoad, { clusters }: Pass): Map<string, number> {
  const assignments = new Map(clusters.map(({ server }) => [server, 0]));
  for (const { id, members } of units) {
    for (const { server } of members) assignments.set(server, shards[id] ?? 0);
  }
  return assignments;
}

function memoryAfter(target: Target, { doubt, room, sizing }: Grounds, pass: Pass): PlannerMemory {
  const { replicas, assignments } = target;
  const { clusters, fresh, memory, now } = pass;
  const shardsLeft = clusters.flatMap(({ server, shard }) => (shard === assignments.get(server) ? [] : (shard ?? [])));
  return {
    ...memory,
    count: figuresFor(replicas, sizing, pass),
    sharedAmong: doubt ? Math.min(replicas, memory.sharedAmong ?? pass.replicas) : replicas,
    resizes: resizesAfter(replicas, pass),
    grewAt: replicas > sizing.kept && !fresh ? now : memory.grewAt,
    disturbances: shardsLeft.length > 0 ? withDisturbance(memory.disturbances, now) : memory.disturbances,
    shedAt: shardsLeft.some((shard) => room.shedding.has(shard)) ? now : memory.shedAt,
    hung: doubt ? (doubt.hung ?? memory.hung) : [],
    requests: Object.fromEntries(target.requests),
    spare: [...target.spare],
  };
}

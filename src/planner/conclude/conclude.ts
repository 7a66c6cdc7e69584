import type { Decision, Pass } from '../input.ts';
import { Board } from '../partition/board.ts';
import { problemOf } from '../partition/partition.ts';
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
  const { layout, ballot } = placement;
  const { workload, doubt, room, sizing } = grounds;
  const { memory, now } = pass;
  const { replicas } = layout;

  const assignments = new Map(pass.clusters.map(({ server }) => [server, 0]));
  for (const { id, members } of workload.units)
    for (const { server } of members) assignments.set(server, layout.shards[id] ?? 0);
  const left = pass.clusters.flatMap(({ server, shard }) =>
    shard === undefined || shard === assignments.get(server) ? [] : shard,
  );

  const reasons = reasonsFor(layout, grounds, pass);
  const spare = spareOf(Board.of(problemOf(workload, room, replicas), layout), replicas, memory.spare);
  const requests = adviseRequests(replicas, pass);
  const reason = countReason(placement, sizing, pass);
  return {
    target: { replicas, reason, assignments, reasons, spare, requests },
    findings: [
      ...(doubt ? [doubt.finding] : []),
      ...workload.findings,
      ...sizing.findings,
      ...placement.findings,
      ...redlineFindings(layout, workload, room, pass),
    ],
    memory: {
      ...memory,
      count: figuresFor(replicas, sizing, pass),
      resizes: resizesAfter(replicas, pass),
      grewAt: replicas > sizing.kept && !pass.fresh ? now : memory.grewAt,
      disturbances: left.length > 0 ? withDisturbance(memory.disturbances, now) : memory.disturbances,
      shedAt: left.some((shard) => room.shedding.has(shard)) ? now : memory.shedAt,
      hung: doubt ? (doubt.hung ?? memory.hung) : [],
      requests: Object.fromEntries(requests),
      spare,
      ballot,
    },
  };
}

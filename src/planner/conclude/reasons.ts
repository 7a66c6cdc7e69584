import { greatest } from '../../model/collections.ts';
import { shortOfMemory } from '../../model/decision.ts';
import { ANNOTATION_PREFIX } from '../../model/overrides.ts';
import { counted, quoted } from '../../model/text.ts';
import type { Pass } from '../input.ts';
import type { Member, Unit } from '../overrides/units.ts';
import type { Board } from '../partition/board.ts';
import { problemOf } from '../partition/partition.ts';
import type { Layout } from '../partition/problem.ts';
import { repair } from '../partition/repair.ts';
import type { Grounds } from '../place.ts';

/** By server: why each cluster that this pass placed or moved is going where it is. */
export function reasonsFor({ replicas, shards }: Layout, { fleet, room }: Grounds, pass: Pass): Map<string, string> {
  const tenants = new Map(fleet.units.filter(({ dedicated }) => dedicated).map(({ id, name }) => [shards[id], name]));
  let before: Board | undefined;

  const reasonFor = (member: Member, unit: Unit, to: number): string => {
    const from = member.shard;
    const override = byOverride(member, unit, to);
    if (override !== undefined) return override;
    if (from === undefined) return `it is new, and shard ${to} is the best fit`;
    if (from < 0 || from >= replicas) return `there is no shard ${from} with ${counted(replicas, 'replica')}`;
    if (tenants.has(from)) return `shard ${from} is dedicated to ${tenants.get(from) ?? ''}`;
    if (room.shedding.has(from)) return shortOfMemory(from);
    if (to >= pass.replicas) return `it takes load to the new shard ${to}`;
    before ??= repair(problemOf(fleet, room, replicas));
    return byLoad(before, from, to);
  };

  const reasons = new Map<string, string>();
  for (const unit of fleet.units) {
    const to = shards[unit.id] ?? 0;
    for (const member of unit.members) if (member.shard !== to) reasons.set(member.server, reasonFor(member, unit, to));
  }
  return reasons;
}

function byOverride({ fixed, overrides }: Member, { anchor, dedicated, home }: Unit, to: number): string | undefined {
  if (fixed) return `its shard is not ours to set, and Argo CD serves it on shard ${to}`;
  if (overrides.shard === to) return `${ANNOTATION_PREFIX}shard pins it to shard ${to}`;
  if (overrides.group !== undefined && (anchor ?? home) === to) {
    return `its group, ${quoted(overrides.group)}, is on shard ${to}`;
  }
  return dedicated ? `${ANNOTATION_PREFIX}dedicated gives it shard ${to} to itself` : undefined;
}

function byLoad(board: Board, from: number, to: number): string {
  const destination = board.peaks([to]);
  const lead = ([dimension, load]: [string, number]): number => load - (destination.get(dimension) ?? 0);
  const widest = greatest(board.peaks([from]), lead);
  if (widest && lead(widest) > 0) return `shard ${from} carried more ${widest[0]} than shard ${to}`;
  return `it makes way on shard ${from} for a cluster that fits there better`;
}

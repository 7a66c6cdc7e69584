import { cheapest, sumBy } from '../../model/collections.ts';
import type { Finding } from '../../model/finding.ts';
import { shardsBelow } from '../../model/plan.ts';
import { counted, listed } from '../../model/text.ts';
import type { Pass } from '../input.ts';
import { ceilingOf, conflict } from './anchors.ts';
import type { Unit } from './units.ts';

/** The fewest replicas on which every dedicated unit is alone and all the others have somewhere to be. */
export function replicasForDedication(units: readonly Unit[]): number {
  const shared = units.filter(({ dedicated }) => !dedicated);
  const anchored = shared.filter(({ anchor }) => anchor !== undefined);
  return units.length - shared.length + Math.max(anchored.length, Math.min(shared.length, 1));
}

/** Takes back the dedications that a pin or the most replicas allowed rule out. */
export function grantDedication(wishes: readonly Unit[], pass: Pass): { units: Unit[]; findings: Finding[] } {
  const findings: Finding[] = [];
  const units = wishes.map((unit) => {
    const crowding = crowdingOf(unit);
    if (crowding) findings.push(crowding);
    return crowding ? { ...unit, dedicated: false } : unit;
  });
  const { replicas, source } = ceilingOf(pass);
  if (replicasForDedication(units) <= replicas) return { units, findings };

  // Those that already have a replica to themselves come first.
  const isAlone = ({ id, home }: Unit): boolean => units.every((other) => other.id === id || other.home !== home);
  const claims = units.filter(({ dedicated }) => dedicated);
  const granted = units.map((unit) => ({ ...unit, dedicated: false }));
  for (const claim of new Set([...claims.filter(isAlone), ...claims])) {
    if (replicasForDedication(granted.with(claim.id, claim)) <= replicas) granted[claim.id] = claim;
  }
  const refused = claims.filter(({ id }) => !granted[id]?.dedicated).map(({ name }) => name);
  if (refused.length === 0) return { units, findings };
  const message = `with at most ${counted(replicas, 'replica')}, none is left to dedicate to ${listed(refused)}; dedicate fewer clusters or raise ${source}`;
  return { units: granted, findings: [...findings, conflict(message)] };
}

function crowdingOf({ anchor = 0, members }: Unit): Finding | undefined {
  const owner = members.find(({ overrides }) => overrides.dedicated);
  if (!owner) return undefined;
  const { group } = owner.overrides;
  const guest = members.find((other) => other !== owner && (group === undefined || other.overrides.group !== group));
  return (
    guest &&
    conflict(
      `${owner.name} is dedicated, but it and ${guest.name} are both tied to shard ${anchor}, so they share it; pin one of them elsewhere`,
    )
  );
}

/** What overrides leave for a partitioner to decide, at one count. */
export interface Seating {
  readonly replicas: number;
  /** The units whose shard is settled. */
  readonly seats: ReadonlyMap<Unit, number>;
  /** The shards that are not dedicated. */
  readonly open: readonly number[];
}

/** Gives each dedicated unit the shard that is cheapest to clear, which is its own once it is alone there. */
export function seat(units: readonly Unit[], replicas: number): Seating {
  const seats = new Map<Unit, number>();
  for (const unit of units) if (unit.anchor !== undefined) seats.set(unit, unit.anchor);
  const costToMove = ({ objects }: Unit): number => objects + 1;
  const costToClear = sumBy(units, (unit) => (seats.has(unit) ? undefined : unit.home), costToMove);
  const vacant = new Set(shardsBelow(replicas));
  for (const shard of seats.values()) vacant.delete(shard);
  const waiting = units.filter((unit) => unit.dedicated && !seats.has(unit));
  const isSettled = (unit: Unit): boolean =>
    unit.home !== undefined && vacant.has(unit.home) && costToClear.get(unit.home) === costToMove(unit);
  for (const unit of [...waiting.filter(isSettled), ...waiting.filter((unit) => !isSettled(unit))]) {
    const costOn = (shard: number): number =>
      (costToClear.get(shard) ?? 0) + (shard === unit.home ? -1 : 1) * costToMove(unit);
    const shard = cheapest(vacant, costOn) ?? 0;
    seats.set(unit, shard);
    vacant.delete(shard);
  }
  const closed = new Set([...seats].filter(([unit]) => unit.dedicated).map(([, shard]) => shard));
  return { replicas, seats, open: shardsBelow(replicas).filter((shard) => !closed.has(shard)) };
}

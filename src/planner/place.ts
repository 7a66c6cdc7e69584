import type { Finding } from '../model/finding.ts';
import { evaluate } from './evaluate/evaluate.ts';
import type { Verdict } from './evaluate/verdict.ts';
import type { Pass } from './input.ts';
import type { Doubt } from './measure/doubt.ts';
import type { FleetLoad } from './overrides/units.ts';
import { partition, problemOf } from './partition/partition.ts';
import type { Layout } from './partition/problem.ts';
import { repair } from './partition/repair.ts';
import type { Headroom } from './pods/headroom.ts';
import { countWithinRedline, overflowOf, refusal } from './pods/redline.ts';
import type { Sizing } from './size/size.ts';

export interface Grounds {
  readonly fleet: FleetLoad;
  readonly doubt: Doubt | undefined;
  readonly room: Headroom;
  readonly sizing: Sizing;
}

export interface Placement extends Verdict {
  readonly findings: readonly Finding[];
  /** Memory, and not load, set the count. */
  readonly byRedline: boolean;
}

/** Partitions at the count that load and the redline ask for, and weighs that against leaving things as they are. */
export function place({ fleet, doubt, room, sizing }: Grounds, pass: Pass): Placement {
  const repaired = (replicas: number): Layout => repair(problemOf(fleet, room, replicas)).layout;
  const replicas = countWithinRedline(sizing, fleet, room);
  const byRedline = replicas > sizing.wanted;
  const findings = byRedline && sizing.wanted < sizing.kept ? [refusal('a scale-down', pass)] : [];
  const held = repaired(byRedline ? Math.max(replicas, sizing.kept) : sizing.kept);
  const hold = { layout: held, findings, byRedline, ballot: pass.memory.ballot };
  if (doubt && (doubt.extent === 'all' || replicas <= pass.replicas)) return hold;

  const problem = problemOf(fleet, room, replicas);
  const proposal = partition(problem, pass);
  const { layout, ballot, findings: waits = [] } = evaluate({ held, proposal, problem, limits: sizing.limits }, pass);
  if (doubt && layout.replicas <= pass.replicas) return hold;

  // `lpt` packs with no eye on memory, and the winner of a vote may be a day old.
  const overflow = overflowOf(layout, fleet, room);
  if (overflow > 0 && overflow > overflowOf(held, fleet, room)) {
    return { layout: repaired(replicas), findings: [refusal('a new placement', pass)], byRedline, ballot };
  }
  return { layout, findings: [...findings, ...waits], byRedline, ballot };
}

import type { Finding } from '../../model/finding.ts';
import type { Pass } from '../input.ts';
import type { Ballot } from '../memory.ts';
import type { Layout, Problem } from '../partition/problem.ts';
import type { Limits } from '../size/limits.ts';

export interface Choice {
  /** The present placement, with only what cannot wait changed. */
  readonly held: Layout;
  readonly proposal: Layout;
  /** What the proposal solves. */
  readonly problem: Problem;
  readonly limits: Limits;
}

export interface Verdict {
  readonly layout: Layout;
  readonly findings?: readonly Finding[];
  readonly ballot?: Ballot | undefined;
}

export type Evaluator = (choice: Choice, pass: Pass) => Verdict;

export function isSameLayout(a: Layout, b: Layout): boolean {
  return a.replicas === b.replicas && a.shards.every((shard, id) => shard === b.shards[id]);
}

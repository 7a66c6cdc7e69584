import type { Pass } from '../input.ts';
import type { PlannerMemory } from '../memory.ts';
import { describeRedline } from '../pods/redline.ts';
import type { Placement } from '../place.ts';
import type { Sizing } from '../size/size.ts';

/** The figures of the load that set this count. They are kept while it stands, so that noise does not rewrite the plan. */
export function figuresFor(replicas: number, { wish }: Sizing, { memory }: Pass): PlannerMemory['count'] {
  if (memory.count?.replicas === replicas) return memory.count;
  return wish?.replicas === replicas && wish.reason ? { replicas, reason: wish.reason } : undefined;
}

/** What set the count. */
export function countReason({ layout: { replicas }, byRedline }: Placement, sizing: Sizing, pass: Pass): string {
  const { limits, wish, atMaximum } = sizing;
  const figures = figuresFor(replicas, sizing, pass);
  const asked = (wish ?? figures)?.replicas ?? 0;
  if (byRedline) return `with fewer, a pod would reach ${describeRedline(pass)}`;
  if (limits.given || (replicas === limits.floor.replicas && asked < replicas)) return limits.floor.reason;
  if (atMaximum || pass.replicas > limits.ceiling.replicas) return limits.ceiling.reason;
  if (figures) return figures.reason;
  if (wish && asked !== replicas) return 'sizing.behavior, short of the count that load asks for';
  return 'the present count, until load gives ground for another';
}

import { largest, smallest, sum } from '../lib/collections.ts';
import { DAY } from '../lib/time.ts';
import type { Fleet } from '../load/fleet.ts';
import { quantile } from '../planner/statistics.ts';
import type { Score, Timeline } from './simulation.ts';
import { byScore } from './timeline.ts';

/** The first day is warm-up, in a fleet that has at least as long again to score. */
export function firstScoredStep({ step, steps }: Fleet): number {
  return steps * step >= 2 * DAY && steps > 1 ? Math.ceil(DAY / step) : 0;
}

export function scoreOf(timeline: Timeline, fleet: Fleet): Score {
  const from = firstScoredStep(fleet);
  const replicas = timeline.replicas.slice(from);
  return {
    balance: byScore((score) => {
      const hottest = timeline.load[score].slice(from).map((loads) => largest(loads));
      const bound = quantile(timeline.bound[score].slice(from), 0.95);
      return bound > 0 ? quantile(hottest, 0.95) / bound : undefined;
    }),
    movedPerDay: sum(timeline.moved.slice(from + 1)) / ((replicas.length * fleet.step) / DAY),
    moves: sum(timeline.moves.slice(from + 1)),
    replicas: { min: smallest(replicas), mean: sum(replicas) / replicas.length, max: largest(replicas) },
    countChanges: replicas.filter((count, step) => step > 0 && count !== replicas[step - 1]).length,
  };
}

export function replicaRange({ replicas: { min, max } }: Score): string {
  return min === max ? String(min) : `${min} to ${max}`;
}

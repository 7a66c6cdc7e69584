// Scores a run of several weeks in which the count is free. The first week is warm-up.
import { largest, sum } from '../../../src/lib/collections.ts';
import { DAY, HOUR } from '../../../src/lib/time.ts';
import { type Fleet, valueAt } from '../../../src/load/fleet.ts';
import { SCORED, type Timeline } from '../../../src/simulator/simulation.ts';

/** Fixed, so that the score does not change with the planner's defaults. */
const BUDGETS = [
  ['objects', 150_000],
  ['apps', 1500],
  ['work', 10],
] as const;

export interface WeeksScore {
  /** Hours a week in which a replica carries over 1.25 budgets, or 1.25 times a cluster that is larger than one. */
  readonly hoursOver: number;
  /** Replica-hours, over the fewest that the budgets allow step by step. */
  readonly overNeed: number;
  readonly movedPerDay: number;
}

export function weeksScoreOf(timeline: Timeline, fleet: Fleet): WeeksScore {
  const from = (7 * DAY) / fleet.step;
  const steps = timeline.replicas.slice(from).map((_, after) => {
    const budgets = BUDGETS.map(([score, budget]) => {
      const loads = fleet.clusters.map(({ metrics }) => (valueAt(metrics[SCORED[score]], from + after) ?? 0) / budget);
      return {
        hottest: largest(timeline.load[score][from + after]) / budget / largest(loads, 1),
        need: Math.ceil(sum(loads.map((load) => Math.min(load, 1)))),
      };
    });
    return { isOver: budgets.some(({ hottest }) => hottest > 1.25), need: largest(budgets.map(({ need }) => need)) };
  });
  const days = (steps.length * fleet.step) / DAY;
  return {
    hoursOver: (steps.filter(({ isOver }) => isOver).length * fleet.step) / HOUR / (days / 7),
    overNeed: sum(timeline.replicas.slice(from)) / sum(steps.map(({ need }) => need)),
    movedPerDay: sum(timeline.moved.slice(from)) / days,
  };
}

import type { Finding } from '../../model/finding.ts';
import type { Pass } from '../input.ts';
import type { Doubt } from '../measure/doubt.ts';
import type { PlannerMemory } from '../memory.ts';
import type { Workload } from '../overrides/units.ts';
import { cheapest, clamp, largest } from '../statistics.ts';
import { type Reach, reachDown, reachUp, stabilizing } from './behavior.ts';
import { budget } from './budget.ts';
import { heaviest } from './heaviest.ts';
import { type Limits, limitsOf } from './limits.ts';
import { utilization } from './utilization.ts';
import { type Count, limited, type Wish, type Wishes } from './wish.ts';

const RULES = { budget, heaviest };

export interface Sizing {
  /** What load asks for, as far as it may be followed now. */
  readonly wanted: number;
  /** The present count, within the limits. */
  readonly kept: number;
  /** The most that there may be now. */
  readonly most: number;
  readonly limits: Limits;
  readonly wish: Wish | undefined;
  readonly findings: readonly Finding[];
}

export function size(workload: Workload, pass: Pass, doubt: Doubt | undefined): Sizing {
  const limits = limitsOf(workload.units, pass);
  const within = (replicas: number): number => clamp(replicas, limits.floor.replicas, limits.ceiling.replicas);
  const kept = within(pass.replicas);
  const { rule } = pass.config.sizing;
  if (rule === 'follow' || limits.given || doubt?.extent === 'all') {
    return { wanted: kept, kept, most: kept, limits, wish: undefined, findings: limits.findings };
  }

  const asked: Wishes[] = [RULES[rule](workload, pass), utilization(pass)];
  const wishes = asked.flatMap((each) => each.wishes);
  const findings = [...limits.findings, ...asked.flatMap((each) => each.findings)];
  const wish = cheapest(wishes, ({ replicas, reason }) => -replicas - (reason ? 0.5 : 0));
  const goal = within(wish?.replicas ?? 0);
  if (wish && wish.replicas > goal) {
    findings.push(
      limited(
        'AtMaximum',
        `load asks for more than the ${goal} replicas of sizing.max; raise it, or give the pods more resources and larger budgets`,
      ),
    );
  }

  const { rise, fall } = pass.history;
  const up = reachUp(pass);
  const rising = pass.patient && !rise.covers() && up.reason !== 'Disabled' ? stabilizing(kept, rise.window) : up;
  const reach = goal > kept ? rising : reachDown(pass);
  const lowest = doubt ? kept : Math.min(kept, reach.replicas);
  const wanted = goal > kept ? clamp(reach.replicas, kept, goal) : Math.max(goal, lowest);
  const soon = within(largest(wishes.map((each) => each.soon ?? each.replicas)));
  if (wanted !== goal && !doubt) findings.push(held(goal > kept ? 'up' : 'down', reach));
  else if (soon < wanted && wanted === kept && !doubt) {
    findings.push(held('down', reach.reason === 'Disabled' ? reach : stabilizing(kept, fall.window)));
  }
  return { wanted, kept, most: Math.max(kept, within(up.replicas)), limits, wish, findings };
}

function held(direction: 'up' | 'down', { reason, cause }: Reach): Finding {
  return {
    type: reason === 'Disabled' ? 'SizingLimited' : 'Holding',
    reason,
    message: `a scale-${direction} is held: ${cause}`,
  };
}

/** What set the count. The figures of the load that set it are remembered, so that noise does not rewrite the plan. */
export function explainCount(
  replicas: number,
  { limits, wanted, wish }: Sizing,
  { memory, replicas: before }: Pass,
  redline: string | undefined,
): Pick<Count, 'reason'> & Pick<PlannerMemory, 'count'> {
  const { floor, ceiling, given } = limits;
  const remembered = memory.count?.replicas === replicas ? memory.count : undefined;
  const stated = (reason: string): Count & Pick<PlannerMemory, 'count'> => ({ replicas, reason, count: remembered });
  const asked = wish?.replicas ?? 0;
  if (redline !== undefined) return stated(redline);
  if (given || (replicas === floor.replicas && asked < replicas && (wish || !remembered))) return stated(floor.reason);
  if (replicas === ceiling.replicas && (asked > replicas || before > replicas)) return stated(ceiling.reason);
  if (replicas === wanted && replicas !== before && replicas !== asked)
    return stated('sizing.behavior, on the way to the count that load asks for');
  const count = remembered ?? (asked === replicas && wish?.reason ? { replicas, reason: wish.reason } : undefined);
  return { reason: count?.reason ?? 'the present count, kept until load gives ground for another', count };
}

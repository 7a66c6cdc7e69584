import { greatest, largest } from '../../model/collections.ts';
import type { Finding } from '../../model/finding.ts';
import type { Pass } from '../input.ts';
import type { Doubt } from '../measure/doubt.ts';
import type { FleetLoad } from '../overrides/units.ts';
import { clamp } from '../statistics.ts';
import { pace, reachUp } from './behavior.ts';
import { budget } from './budget.ts';
import { heaviest } from './heaviest.ts';
import { type Limits, limitsOf } from './limits.ts';
import { utilization } from './utilization.ts';
import { limited, type Wish } from './wish.ts';

const RULES = { budget, heaviest };

export interface Sizing {
  /** What load asks for, as far as it may be followed now. */
  readonly wanted: number;
  /** The present count, within the limits. */
  readonly kept: number;
  /** The most that there may be now. */
  readonly most: number;
  readonly limits: Limits;
  /** The highest wish, if load has a say. */
  readonly wish?: Wish | undefined;
  readonly atMaximum?: boolean;
  readonly findings: readonly Finding[];
}

export function size(fleet: FleetLoad, pass: Pass, doubt: Doubt | undefined): Sizing {
  const limits = limitsOf(fleet.units, pass);
  const within = (replicas: number): number => clamp(replicas, limits.floor.replicas, limits.ceiling.replicas);
  const kept = within(pass.replicas);
  const { rule } = pass.config.sizing;
  if (rule === 'follow' || limits.given || doubt?.extent === 'all') {
    return { wanted: kept, kept, most: kept, limits, findings: limits.findings };
  }

  const asked = [RULES[rule](fleet, pass), ...utilization(pass)];
  const wishes = asked.flatMap((each) => each.wishes);
  // Of equal wishes, one that can say why.
  const wish = greatest(wishes, ({ replicas, reason }) => replicas + (reason ? 0.5 : 0));
  const highest = (key: 'replicas' | 'soon' | 'atPeak'): number =>
    largest([doubt ? kept : 0, ...wishes.map((each) => each[key] ?? each.replicas)]);
  const paced = pace({ kept, goal: within(highest('replicas')), soon: within(highest('soon')) }, pass);
  const atMaximum = paced.replicas === limits.ceiling.replicas && highest('atPeak') > paced.replicas;
  return {
    wanted: paced.replicas,
    kept,
    most: Math.max(kept, within(reachUp(pass).replicas)),
    limits,
    wish,
    atMaximum,
    findings: [
      ...limits.findings,
      ...asked.flatMap((each) => each.findings),
      ...paced.findings,
      ...(atMaximum ? [AT_MAXIMUM] : []),
    ],
  };
}

const AT_MAXIMUM = limited(
  'AtMaximum',
  'load asks for more replicas than sizing.max allows; raise it, or give the pods more resources and larger budgets',
);

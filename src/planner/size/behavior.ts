// How fast load may change the count, as in a HorizontalPodAutoscaler.
import type { ScalingRules } from '../../config/sizing.ts';
import { largest, sum } from '../../model/collections.ts';
import type { Finding } from '../../model/finding.ts';
import { formatDuration, SECOND } from '../../model/time.ts';
import type { Pass } from '../input.ts';
import type { PlannerMemory } from '../memory.ts';
import { clamp } from '../statistics.ts';
import { limited } from './wish.ts';

/** The furthest that the count may go in one direction now, and why no further. */
interface Reach {
  readonly replicas: number;
  readonly reason: 'Disabled' | 'RateLimited' | 'Stabilizing';
  readonly cause: string;
}

interface Course {
  readonly kept: number;
  readonly goal: number;
  /** The goal once the scale-down window has passed, if load stays as it is. */
  readonly soon: number;
}

interface Paced {
  readonly replicas: number;
  readonly findings: readonly Finding[];
}

/** How far the count goes towards its goal in this pass. */
export function pace({ kept, goal, soon }: Course, pass: Pass): Paced {
  const { history, memory, now, patient } = pass;
  const { rise, fall } = history;
  const towards = (direction: 'up' | 'down', allowed: Reach, wait: number | undefined): Paced => {
    const reach = patient && wait !== undefined && allowed.reason !== 'Disabled' ? stabilizing(kept, wait) : allowed;
    const replicas = clamp(reach.replicas, Math.min(kept, goal), Math.max(kept, goal));
    return { replicas, findings: replicas === goal && goal !== kept ? [] : [held(direction, reach)] };
  };
  if (goal > kept) return towards('up', reachUp(pass), rise.covers() ? undefined : rise.window);
  if (goal === kept && soon >= kept) return { replicas: kept, findings: [] };
  const hasLasted = goal < kept && fall.covers() && now - (memory.grewAt ?? -Infinity) >= fall.window;
  return towards('down', reachByPolicy(pass, 'scaleDown'), hasLasted ? undefined : fall.window);
}

export function reachUp(pass: Pass): Reach {
  return reachByPolicy(pass, 'scaleUp');
}

function stabilizing(replicas: number, window: number): Reach {
  return { replicas, reason: 'Stabilizing', cause: `the load has to last for ${formatDuration(window)} first` };
}

function held(direction: 'up' | 'down', { reason, cause }: Reach): Finding {
  const message = `a scale-${direction} is held: ${cause}`;
  return reason === 'Disabled' ? limited(reason, message) : { type: 'Holding', reason, message };
}

function reachByPolicy(
  { config, fresh, memory, now, patient, replicas }: Pass,
  direction: 'scaleUp' | 'scaleDown',
): Reach {
  const { policies, selectPolicy } = config.sizing.behavior[direction];
  const key = `sizing.behavior.${direction}`;
  if (selectPolicy === 'Disabled' && !fresh) {
    return { replicas, reason: 'Disabled', cause: `${key}.selectPolicy is Disabled` };
  }

  const sign = direction === 'scaleUp' ? 1 : -1;
  const steps = (patient ? policies : []).map((policy) => {
    const changed = sum(
      memory.resizes.filter(({ at }) => at > now - policy.periodSeconds * SECOND).map(({ by }) => by),
    );
    return Math.max(0, allowedChange(policy, replicas - changed) - sign * changed);
  });
  const step = steps.length === 0 ? Infinity : (selectPolicy === 'Min' ? Math.min : Math.max)(...steps);
  return { replicas: replicas + sign * step, reason: 'RateLimited', cause: `${key}.policies allow no more for now` };
}

/** The product comes first, to stay in whole numbers: `Math.ceil(25 * 1.12)` is 29. */
function allowedChange({ type, value }: ScalingRules['policies'][number], atPeriodStart: number): number {
  return type === 'Pods' ? value : Math.ceil((atPeriodStart * value) / 100);
}

/** The changes that a policy can still count, once the count has become `replicas`. */
export function resizesAfter(
  replicas: number,
  { config, fresh, memory, now, replicas: before }: Pass,
): PlannerMemory['resizes'] {
  if (replicas === before || fresh) return memory.resizes;
  const { scaleUp, scaleDown } = config.sizing.behavior;
  const longest = largest([...scaleUp.policies, ...scaleDown.policies].map(({ periodSeconds }) => periodSeconds));
  return [...memory.resizes, { at: now, by: replicas - before }].filter(({ at }) => at > now - longest * SECOND);
}

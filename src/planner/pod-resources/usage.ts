import type { ResourceName, Resources } from '../../argocd/controller.ts';
import { sum } from '../../lib/collections.ts';
import { HOUR } from '../../lib/time.ts';
import type { UsageSnapshot } from '../history/history.ts';
import type { PlannerContext } from '../input.ts';
import { FAR_APART, fitLine, type Line, type Point } from './regression.ts';

/** A pod that is missing for longer has gone, and is not merely restarting. */
const LONGEST_BRIDGE = HOUR;
const MOST_DISTURBANCES = 50;

/** The memory at which a pod is killed or, where it has no limit, may be evicted. */
export function memoryLimitOf(resources: Resources | undefined): number | undefined {
  return resources?.limits.memory || resources?.requests.memory || undefined;
}

export function isWarmingUp(
  { at }: UsageSnapshot,
  { config, memory }: Pick<PlannerContext, 'config' | 'memory'>,
): boolean {
  return memory.disturbances.some((since) => at >= since && at < since + config.resources.warmUp);
}

function isSettled(snapshot: UsageSnapshot, context: PlannerContext): boolean {
  return !context.stabilizes || !isWarmingUp(snapshot, context);
}

/** The usage that counts: the window less each warm-up, or under `evaluator.algorithm: none` the latest alone. */
export function usageSnapshots(context: PlannerContext): readonly UsageSnapshot[] {
  const snapshots = context.history.usage.items;
  return context.config.evaluator.algorithm === 'none'
    ? snapshots.slice(-1)
    : snapshots.filter((snapshot) => isSettled(snapshot, context));
}

export function seriesOf(snapshots: readonly UsageSnapshot[], ordinal: number, resource: ResourceName): number[] {
  return snapshots.flatMap(({ pods }) => pods.get(ordinal)?.[resource] ?? []);
}

/** For each snapshot, every pod's usage. A pod that is missing for a short while keeps its last value. */
export function withGapsFilled(snapshots: readonly UsageSnapshot[], resource: ResourceName): number[][] {
  const rows = snapshots.map((): number[] => []);
  const lastSeen = new Map<number, { index: number; at: number; value: number }>();
  for (const [index, { at, pods }] of snapshots.entries()) {
    for (const [ordinal, { [resource]: value }] of pods) {
      if (value === undefined) continue;
      const last = lastSeen.get(ordinal);
      if (last && at - last.at <= LONGEST_BRIDGE) {
        rows.slice(last.index + 1, index).forEach((row) => row.push(last.value));
      }
      rows[index]?.push(value);
      lastSeen.set(ordinal, { index, at, value });
    }
  }
  return rows;
}

/** How the mean pod's usage has followed its load over time, where the load has varied enough to tell. */
export function lineOverTime(resource: ResourceName, context: PlannerContext): Line | undefined {
  const pointsOf = ({ pods, totals }: UsageSnapshot): Point[] => {
    const used = [...pods.values()].flatMap((pod) => pod[resource] ?? []);
    const load = (resource === 'cpu' && totals.get('reconcileSeconds')) || (totals.get('objects') ?? 0);
    return used.length > 0 ? [{ load: load / used.length, usage: sum(used) / used.length }] : [];
  };
  return fitLine(
    context.history.usage.items.filter((snapshot) => isSettled(snapshot, context)).flatMap(pointsOf),
    FAR_APART,
  );
}

/** The times of recent restarts and moves, with this one added if it is news. */
export function withDisturbance(disturbances: number[], at: number): number[] {
  return at > (disturbances.at(-1) ?? 0) ? [...disturbances, at].slice(-MOST_DISTURBANCES) : disturbances;
}

// What the pods have used, beside what they had cached at the time.
import { groupBy } from '../../lib/collections.ts';
import type { Cached } from '../../load/memory-model.ts';
import type { PodUsage } from '../../load/sample.ts';
import type { UsageSnapshot } from '../history/history.ts';
import type { PlannerContext } from '../input.ts';
import { quantile } from '../statistics.ts';
import { isWarmingUp } from './usage.ts';

export interface Observation extends Cached {
  /** Resident bytes. */
  readonly memory: number;
}

/** Enough to follow a week, and few enough for every pass. */
const MOST_SNAPSHOTS = 96;
/** Objects within about this share of each other are the same load. */
const SAME_LOAD = 0.1;
/** From this share of `GOMEMLIMIT` on, the collector sets a pod's memory, and its load does not. */
const HELD_BY_COLLECTOR = 0.9;

export function observationOf({ memory, clusters, objects, goMemLimit = Infinity }: PodUsage = {}): Observation[] {
  if (!memory || clusters === undefined || objects === undefined) return [];
  return memory < HELD_BY_COLLECTOR * goMemLimit ? [{ memory, clusters, objects }] : [];
}

/**
 * One for each load under which a pod has settled. Seeing the same load again is no new evidence, so such samples
 * count once, by their median.
 */
export function settledObservations(context: Pick<PlannerContext, 'config' | 'history' | 'memory'>): Observation[] {
  const snapshots = context.history.usage.items;
  const stride = Math.ceil(snapshots.length / MOST_SNAPSHOTS);
  const seen = snapshots.flatMap((snapshot, at) =>
    (snapshots.length - 1 - at) % stride === 0 && !isWarmingUp(snapshot, context)
      ? unmoved(snapshot, snapshots[at - 1] ?? snapshot)
      : [],
  );
  const alike = groupBy(
    seen,
    ({ ordinal, clusters, objects }) => `${ordinal} ${clusters} ${Math.round(Math.log1p(objects) / SAME_LOAD)}`,
  );
  return [...alike.values()].map((group) => {
    const median = (key: keyof Observation): number =>
      quantile(
        group.map((observation) => observation[key]),
        0.5,
      );
    return { memory: median('memory'), clusters: median('clusters'), objects: median('objects') };
  });
}

/** A history that was read back has moves that the planner does not know of, but the pods' counts show them. */
function unmoved({ pods }: UsageSnapshot, before: UsageSnapshot): (Observation & { ordinal: number })[] {
  return [...pods].flatMap(([ordinal, pod]) =>
    pod.clusters === before.pods.get(ordinal)?.clusters
      ? observationOf(pod).map((observation) => ({ ...observation, ordinal }))
      : [],
  );
}

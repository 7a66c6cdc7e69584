import type { Config } from '../../config/schema.ts';
import { largest, sum } from '../../lib/collections.ts';
import { DAY } from '../../lib/time.ts';
import { clustersByServingShard, type PlannerInput } from '../input.ts';
import type { PlannerState } from '../state.ts';
import { memoryLimitOf, withDisturbance } from './usage.ts';

/** By shard: the objects that its pod has cached now. */
export function servedObjects({ clusters, history }: PlannerInput): Map<number, number> {
  const objectsOf = ({ server }: { server: string }): number =>
    history.clusterHistories.get(server)?.known.get('objects') ?? 0;
  return new Map([...clustersByServingShard(clusters)].map(([shard, served]) => [shard, sum(served.map(objectsOf))]));
}

/** Notes restarts and OOM kills, as the pod that shows one may soon be replaced. */
export function noteIncidents(input: PlannerInput, config: Config): PlannerState {
  const { memory, now, pods = [] } = input;
  const { window } = config.resources;
  const oomKills = Object.fromEntries(Object.entries(memory.oomKills).filter(([, { at }]) => now - at < window));
  for (const { ordinal, oomKilledAt: at, resources } of pods) {
    const limit = memoryLimitOf(resources);
    const noted = oomKills[ordinal];
    if (at === undefined || limit === undefined) continue;
    // A pod shows its last kill for as long as it lives, and an old one says nothing about today's load.
    const isNews = at > (noted?.at ?? -Infinity) && now - at < Math.min(window, DAY);
    // A kill that was noted before any load was known learns its load later.
    if (isNews || (at === noted?.at && noted.objects === 0)) {
      oomKills[ordinal] = { at, limit, objects: servedObjects(input).get(ordinal) ?? 0 };
    }
  }
  const lastStart = largest(pods.map(({ startedAt = 0 }) => startedAt));
  return { ...memory, oomKills, disturbances: withDisturbance(memory.disturbances, lastStart) };
}

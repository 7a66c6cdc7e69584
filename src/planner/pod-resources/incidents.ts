import type { Config } from '../../config/schema.ts';
import { largest } from '../../lib/collections.ts';
import { DAY } from '../../lib/time.ts';
import { type Cached, cacheOf } from '../../load/memory-model.ts';
import { clustersByServingShard, type PlannerInput } from '../input.ts';
import type { PlannerState } from '../state.ts';
import { memoryLimitOf, withDisturbance } from './usage.ts';

/** By shard: what its pod has cached now. */
export function servedCaches({ clusters, history }: PlannerInput): Map<number, Cached> {
  const objectsOf = ({ server }: { server: string }): number =>
    history.clusterHistories.get(server)?.known.get('objects') ?? 0;
  return new Map(
    [...clustersByServingShard(clusters)].map(([shard, served]) => [shard, cacheOf(served.map(objectsOf))]),
  );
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
    const served = (): Cached => servedCaches(input).get(ordinal) ?? cacheOf([]);
    // A kill that was noted before any load was known learns its load later, when the pod may have been resized.
    if (at === noted?.at && noted.objects === 0) oomKills[ordinal] = { ...noted, ...served() };
    // A pod shows its last kill for as long as it lives, and an old one says nothing about today's load.
    const isNews = at > (noted?.at ?? -Infinity) && now - at < Math.min(window, DAY);
    if (isNews) oomKills[ordinal] = { at, limit, ...served() };
  }
  const lastStart = largest(pods.map(({ startedAt = 0 }) => startedAt));
  return { ...memory, oomKills, disturbances: withDisturbance(memory.disturbances, lastStart) };
}

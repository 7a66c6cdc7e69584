// The handovers that `status` and `explain` show.
import type { Cluster } from '../argocd/cluster.ts';
import { formatDuration, SECOND } from '../lib/time.ts';
import { type HandoverStep, STEP_MEANINGS } from '../plan/handover.ts';
import type { Progress } from '../plan/state.ts';

interface Route {
  readonly name: string;
  readonly server: string;
  /** Absent for a cluster that had no owner. */
  readonly from: number | undefined;
  readonly to: number;
}

export interface OpenHandover extends Route {
  readonly step: HandoverStep;
  readonly meaning: string;
  /** When the step began. */
  readonly since: string;
}

/** Its times count from the change of the cluster's secrets. */
export interface EndedHandover extends Route {
  readonly endedAt: string;
  readonly durationSeconds: number;
  /** Absent where the new pod was not seen to cache it. */
  readonly cacheSeconds: number | undefined;
}

export function openHandover({ name, server }: Cluster, { handovers }: Progress): OpenHandover | undefined {
  const handover = handovers.get(server);
  if (!handover) return undefined;
  const { from, to, step, since } = handover;
  return { name, server, from, to, step, meaning: STEP_MEANINGS[step], since: new Date(since).toISOString() };
}

/** Of these clusters' handovers, the one that ended last. */
export function lastHandover(clusters: readonly Cluster[], { moves }: Progress): EndedHandover | undefined {
  const ended = clusters.flatMap(({ name, server }): EndedHandover[] => {
    const move = moves.get(server);
    if (move?.duration === undefined) return [];
    const { from, to, at, duration, cacheDuration } = move;
    const endedAt = new Date(at + duration).toISOString();
    const cacheSeconds = cacheDuration && cacheDuration / SECOND;
    return [{ name, server, from, to, endedAt, durationSeconds: duration / SECOND, cacheSeconds }];
  });
  return ended.sort((a, b) => Date.parse(a.endedAt) - Date.parse(b.endedAt)).at(-1);
}

export function describeRoute({ from, to }: Pick<Route, 'from' | 'to'>): string {
  return `${from ?? 'no owner'} -> ${to}`;
}

export function describeDuration({ durationSeconds, cacheSeconds }: EndedHandover): string {
  const cached = cacheSeconds === undefined ? '' : `, and was cached after ${formatDuration(cacheSeconds * SECOND)}`;
  return `took ${formatDuration(durationSeconds * SECOND)}${cached}`;
}

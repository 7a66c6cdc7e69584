// The steps after a move: the new pod caches the cluster, reconciles it, and is seen to serve it alone.
import { type Cluster, skipsReconcile } from '../../argocd/cluster.ts';
import { MINUTE } from '../../lib/time.ts';
import { type Handover, isBeforeMove } from '../../plan/handover.ts';
import type { Move } from '../../plan/state.ts';
import { isStoredOn } from '../announce.ts';
import { isPodOf, isServedAlone } from '../confirmation.ts';
import { type Draft, withProgress } from '../draft.ts';
import type { Observation } from '../observation.ts';
import { cacheState, refreshable, unrefreshed } from './refresh-state.ts';

/** Argo CD collects its cache gauges every 30 s, so an older one may be from an earlier stay on that pod. */
const GAUGE_AGE = MINUTE;

/** Takes each handover whose move is made as far as it can go now, and records on the move how it went. */
export function followHandovers(draft: Draft, observation: Observation): Draft {
  if (draft.progress.handovers.size === 0) return draft;
  const handovers = new Map(draft.progress.handovers);
  const moves = new Map(draft.progress.moves);
  for (const cluster of observation.clusters) {
    const { server } = cluster;
    const before = handovers.get(server);
    if (!before || isBeforeMove(before)) continue;
    const after = draft.plan.assignments.get(server) === before.to ? follow(cluster, before, observation) : undefined;
    if (after) handovers.set(server, after);
    else handovers.delete(server);
    const move = moves.get(server);
    if (move && move.stage !== 'confirmed') moves.set(server, recorded(move, before, after, observation.now));
  }
  return withProgress(draft, { handovers, moves });
}

function recorded(move: Move, before: Handover, after: Handover | undefined, now: number): Move {
  const elapsed = now - (before.movedAt ?? before.since);
  if (!after) return { ...move, stage: 'confirmed', duration: elapsed };
  if (before.step === 'caching' && after.step === 'refreshing') return { ...move, cacheDuration: elapsed };
  return after.step === 'confirming' ? { ...move, stage: 'refreshed' } : move;
}

function follow(cluster: Cluster, handover: Handover, observation: Observation): Handover | undefined {
  const { now, applications } = observation;
  const { step, to, movedAt = handover.since } = handover;
  if (step === 'moving') {
    return isStoredOn(cluster, to) ? { ...handover, step: 'caching', since: now, movedAt: now } : handover;
  }
  if (step === 'confirming') return isServedAlone(cluster, to, observation) ? undefined : handover;
  if (applications.status === 'loading' && !handover.byRestart) return handover;
  if (step === 'caching') return whileCaching(cluster, handover, observation);
  const apps = handover.byRestart ? [] : refreshable(cluster, observation);
  return unrefreshed(apps, movedAt, now).length > 0 ? handover : { ...handover, step: 'confirming', since: now };
}

function whileCaching(cluster: Cluster, handover: Handover, observation: Observation): Handover {
  const { now, reports } = observation;
  const { since, to } = handover;
  const apps = handover.byRestart ? [] : refreshable(cluster, observation);
  const gauged = reports.caching(cluster).some((pod) => isPodOf(pod, to, observation));
  const cached =
    apps.length === 0 ? gauged : cacheState(apps, since) === 'warm' || (gauged && now - since >= GAUGE_AGE);
  if (cached) return { ...handover, step: 'refreshing', since: now };
  if (hasNothingToCache(cluster, handover, observation)) return { ...handover, step: 'confirming', since: now };
  return handover;
}

/** Whether there is no cache to wait for, or no way to see one. */
function hasNothingToCache(cluster: Cluster, handover: Handover, observation: Observation): boolean {
  const { now, config, reports, unreported, applications } = observation;
  const { since, byRestart, unreachable } = handover;
  if (unreachable || skipsReconcile(cluster)) return true;
  const apps = refreshable(cluster, observation);
  if (apps.length > 0 && !byRestart) {
    return cacheState(apps, since) === 'failed' && now - since > config.rollout.abandonAfter;
  }
  if (now - since >= config.rollout.handoverTimeout) return true;
  if (applications.status === 'ready' && applications.complete && applications.of(cluster).length === 0) return true;
  const isSilent = reports.answering(cluster).length === 0 && now - since >= config.rollout.abandonAfter;
  return isSilent || unreported.get(cluster.server)?.hasApps === false;
}

/** A secret that someone changed past the webhook has sent its cluster to another pod, so putting it back is a handover too. */
export function openRepairs(draft: Draft, { clusters, ownership, pods, controller, now }: Observation): Draft {
  if (controller.kind === 'Deployment') return draft;
  const handovers = new Map(draft.progress.handovers);
  for (const cluster of clusters) {
    const to = draft.plan.assignments.get(cluster.server);
    if (to === undefined || isStoredOn(cluster, to) || handovers.get(cluster.server)?.step === 'moving') continue;
    const owners = ownership.ownersOf(cluster, pods).map(({ ordinal }) => ordinal);
    if (!owners.includes(to)) {
      handovers.set(cluster.server, { from: owners[0], to, step: 'moving', since: now, dueAt: now });
    }
  }
  return withProgress(draft, { handovers });
}

/** Drops the handovers that have not moved yet, unless their move is still to be made. */
export function dropPreparations(draft: Draft, isWanted: (server: string, to: number) => boolean): Draft {
  const kept = [...draft.progress.handovers].filter(
    ([server, handover]) => !isBeforeMove(handover) || isWanted(server, handover.to),
  );
  return withProgress(draft, { handovers: new Map(kept) });
}

import type { Cluster } from '../../argocd/cluster.ts';
import { SECOND } from '../../lib/time.ts';
import type { Handover } from '../../plan/handover.ts';
import { isStoredOn } from '../announce.ts';
import { type Draft, withPlan, withProgress } from '../draft.ts';
import { isAgreed, type Observation, podAt } from '../observation.ts';
import { maySync } from './syncs.ts';

/** A shard is written within moments, unless a sync has begun, the write fails or the planner has stopped. */
const LONGEST_WRITE = 10 * SECOND;
const MOST_ATTEMPTS = 3;

/** Takes a prepared move that is still unwritten back to `waiting`, as what its preparation showed no longer holds. */
export function postponeUnwritten(draft: Draft, observation: Observation): Draft {
  let next = draft;
  for (const cluster of observation.clusters) {
    const { server } = cluster;
    const handover = draft.progress.handovers.get(server);
    if (handover?.from === undefined || !isOutdated(cluster, handover, draft, observation)) continue;
    const { from, to, dueAt, attempts, lastCacheDuration } = handover;
    const { plan, progress } = next;
    const postponed = withPlan(next, {
      assignments: new Map(plan.assignments).set(server, from),
      arriving: new Map(plan.arriving).set(server, to),
    });
    const waiting: Handover = { from, to, dueAt, attempts, lastCacheDuration, step: 'waiting', since: observation.now };
    next = withProgress(postponed, {
      handovers: new Map(progress.handovers).set(server, waiting),
      moves: new Map([...progress.moves].filter(([moved]) => moved !== server)),
    });
  }
  return next;
}

function isOutdated(cluster: Cluster, handover: Handover, { plan }: Draft, observation: Observation): boolean {
  const { from = -1, step, since, forced, attempts } = handover;
  if (step !== 'moving' || forced || attempts === undefined || observation.now - since < LONGEST_WRITE) return false;
  const isStillThere = from < plan.replicas && isStoredOn(cluster, from) && isAgreed(observation, from);
  if (!isStillThere || !podAt(observation, from)?.ready) return false;
  // A write that always fails must not have the Applications refreshed for ever.
  return attempts < MOST_ATTEMPTS || maySync(cluster, observation);
}

// The steps before a move: wait for syncs, refresh the Applications on the old pod, and pick a quiet moment.
import type { Cluster } from '../../argocd/cluster.ts';
import { formatDuration, MINUTE, SECOND } from '../../lib/time.ts';
import type { Finding } from '../../plan/finding.ts';
import type { Handover } from '../../plan/handover.ts';
import { shortOfMemory } from '../../plan/target.ts';
import { type Draft, wantedReplicas } from '../draft.ts';
import type { Observation } from '../observation.ts';
import {
  cacheState,
  cacheUsers,
  LONGEST_TOUCHING,
  preparesAll,
  refreshable,
  unrefreshed,
  untouched,
} from './refresh-state.ts';
import { maySync, syncRunning } from './syncs.ts';

/** How long the end of someone else's refresh is waited for. */
const LONGEST_WAIT = 10 * SECOND;

export interface Preparation {
  readonly handover: Handover;
  readonly findings: readonly Finding[];
}

/** Takes a handover as far as it can go now. At `moving`, the move is to be made. */
export function prepare(cluster: Cluster, present: Handover, draft: Draft, observation: Observation): Preparation {
  const { now, config } = observation;
  const { syncWait } = config.rollout;
  const needed = isNeeded(cluster, present, draft, observation);
  const overdue = now - present.dueAt >= syncWait;
  let handover = needed && overdue ? { ...present, forced: true } : present;
  if (handover.step === 'preparing') handover = afterRefreshes(cluster, handover, observation);
  if (handover.step === 'prepared' && isStale(handover, observation)) {
    handover = { ...handover, step: 'waiting', since: now };
  }
  if (handover.step === 'preparing') return { handover, findings: [] };

  if (!handover.forced && maySync(cluster, observation)) {
    const message = describeWait(cluster, { needed, overdue }, syncWait);
    return { handover, findings: syncRunning(message, present.dueAt, observation) };
  }
  const next =
    handover.step === 'waiting' ? begin(cluster, handover, observation) : end(cluster, handover, observation);
  return { handover: next, findings: [] };
}

/** Whether the move is for more than balance: it empties a pod, relieves one, or follows an override. */
function isNeeded(cluster: Cluster, { from = 0 }: Handover, draft: Draft, observation: Observation): boolean {
  const { spare, reasons } = draft.target;
  const relieves = spare[from] === 0 || reasons.get(cluster.server) === shortOfMemory(from);
  return relieves || isOverridden(cluster) || from >= wantedReplicas(draft, observation);
}

export function isOverridden({ overrides }: Cluster): boolean {
  return overrides.shard !== undefined || overrides.dedicated === true || overrides.group !== undefined;
}

function describeWait(
  { name }: Cluster,
  { needed, overdue }: Record<'needed' | 'overdue', boolean>,
  wait: number,
): string {
  if (needed) return `cluster ${name} moves once its running sync ends, or after ${formatDuration(wait)}`;
  return overdue
    ? `the move of cluster ${name} only improves the balance, so it is put off until no sync is running there`
    : `cluster ${name} moves once its running sync ends`;
}

function begin(cluster: Cluster, handover: Handover, observation: Observation): Handover {
  const { attempts = 0 } = handover;
  const apps = refreshable(cluster, observation);
  if (apps.length === 0) return { ...handover, step: 'moving' };
  if (cacheUsers(apps).every(({ error }) => error === 'cache')) {
    return { ...handover, step: 'moving', unreachable: true };
  }
  return { ...handover, step: 'preparing', since: observation.now, attempts: attempts + 1 };
}

function afterRefreshes(cluster: Cluster, handover: Handover, observation: Observation): Handover {
  const { now, config } = observation;
  const apps = refreshable(cluster, observation);
  const cache = cacheState(apps, handover.since);
  const prepared: Handover = { ...handover, step: 'prepared', since: now };
  if (cache === 'failed') return { ...prepared, unreachable: true };
  if (now - handover.since >= config.rollout.handoverTimeout) return prepared;
  // Until then, the old pod may still be caching the cluster.
  if (observation.applications.status === 'loading' || (cache === 'unknown' && apps.length > 0)) return handover;
  if (!preparesAll(apps, observation)) return prepared;
  return unrefreshed(apps, handover.since, now).length === 0 ? prepared : handover;
}

/** Whether the Applications would be due for a resync again while the new pod is still caching. */
function isStale({ since }: Handover, { now, controller: { resyncPeriod } }: Observation): boolean {
  return resyncPeriod !== 0 && now - since > Math.max(2 * LONGEST_WAIT, (resyncPeriod ?? 2 * MINUTE) / 4);
}

function end(cluster: Cluster, handover: Handover, observation: Observation): Handover {
  // The old pod would answer a refresh that it still has queued with an error.
  const isBusy = refreshable(cluster, observation).some(({ pending }) => pending);
  const waited = observation.now - handover.since;
  if (isBusy && waited < LONGEST_WAIT) return handover;
  if (untouched(cluster, handover, observation).length > 0 && waited < LONGEST_TOUCHING) return handover;
  return { ...handover, step: 'moving' };
}

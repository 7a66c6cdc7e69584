// What `rolling` and `x0y` share: both put the new R in the pod template, and so restart every pod.
import type { Finding } from '../model/finding.ts';
import type { Handover } from '../model/handover.ts';
import { pendingMoves } from '../model/state.ts';
import { isStoredOn } from './announce.ts';
import { type Draft, MOSTLY_UNREADY, NO_WEBHOOK, wantedReplicas, withPlan } from './draft.ts';
import { clustersOn, type SyncWait, waitForSyncs } from './handover/syncs.ts';
import { isMostlyReady, isWebhookServing, type Situation } from './situation.ts';

/** The movable clusters that are not on their target shard. */
export function wantedMoves({ plan, target }: Draft, { clusters }: Situation): string[] {
  const fixed = new Set(clusters.filter((cluster) => cluster.fixed).map(({ server }) => server));
  return pendingMoves(plan, target).filter((server) => !fixed.has(server));
}

export function wantsNewCount(draft: Draft, situation: Situation): boolean {
  return wantedReplicas(draft, situation) !== draft.plan.replicas;
}

export function whyNotStart(draft: Draft, situation: Situation): Finding | undefined {
  if (!isWebhookServing(situation)) return NO_WEBHOOK;
  return wantedReplicas(draft, situation) > draft.plan.replicas || isMostlyReady(situation)
    ? undefined
    : MOSTLY_UNREADY;
}

/** Every pod is about to restart, so every sync is waited for. */
export function waitForEverySync(draft: Draft, situation: Situation): SyncWait {
  return waitForSyncs('the restart of every pod', clustersOn(situation.pods, situation), draft, situation);
}

export const BY_RESTART: Partial<Handover> = { byRestart: true, forced: true };

export function areShardsStored({ plan }: Draft, { clusters }: Situation): boolean {
  return clusters.every((cluster) => isStoredOn(cluster, plan.assignments.get(cluster.server)));
}

export function withNewCount(
  draft: Draft,
  situation: Situation,
  restartedAt = draft.plan.template?.restartedAt,
): Draft {
  const replicas = wantedReplicas(draft, situation);
  const openShards = Math.min(draft.plan.openShards, replicas);
  return withPlan(draft, {
    replicas,
    envReplicas: replicas,
    openShards,
    template: { envReplicas: replicas, ...(restartedAt && { restartedAt }) },
  });
}

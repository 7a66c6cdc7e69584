import { hasKnownReplicas } from '../model/as-reported.ts';
import type { Cluster } from '../model/cluster.ts';
import { shardsBelow } from '../model/plan.ts';
import { pickShard } from '../model/rendezvous.ts';
import { isStoredOn } from './announce.ts';
import { type Draft, reassign, type Reassignment, wantedReplicas } from './draft.ts';
import { isAgreed, isVacant, podAt, podName, type Situation } from './situation.ts';
import { isLocated } from './unknowns.ts';

/** Gives a shard to every cluster that has none, or whose pod is gone for good. It waits for nothing. */
export function rescue(draft: Draft, situation: Situation): Draft {
  const { plan, target } = draft;
  if (plan.cycle || draft.progress.written) return draft;

  const existing = shardsBelow(Math.min(plan.replicas, situation.controller.replicas));
  const agreed = existing.filter((shard) => isAgreed(situation, shard) && !isVacant(situation, shard));
  const ready = agreed.filter((shard) => podAt(situation, shard)?.ready);
  const staying = ready.filter((shard) => shard < wantedReplicas(draft, situation));
  const havens = [staying, ready, agreed].find((shards) => shards.length > 0) ?? [0];

  const rescued = situation.clusters.flatMap((cluster): Reassignment[] => {
    const { server, overrides } = cluster;
    const reason = cluster.fixed ? undefined : whyStranded(cluster, draft, situation, ready.length > 0);
    if (reason === undefined) return [];
    const wanted = target.assignments.get(server) ?? -1;
    // Picking by the group's name keeps a group together.
    const to = havens.includes(wanted) ? wanted : pickShard(overrides.group ?? server, havens, target.spare);
    return [{ server, to, reason }];
  });
  return reassign(draft, rescued, situation.now);
}

function whyStranded(cluster: Cluster, { plan }: Draft, situation: Situation, anyReady: boolean): string | undefined {
  const { server, overrides } = cluster;
  const shard = plan.assignments.get(server);
  if (shard === undefined) return isLocated(cluster, situation) ? 'it had no owner' : undefined;
  if (shard >= plan.replicas) return `shard ${shard} no longer exists`;
  if (!anyReady) return undefined;
  // Writing it there would give it two owners, and until it is written the pod at fault may not be safe to evict.
  const disputed = situation.pods.every(hasKnownReplicas) && !isAgreed(situation, shard);
  if (disputed && !isStoredOn(cluster, shard)) return `the pods no longer agree on shard ${shard}`;
  // Admission would put a pinned cluster straight back.
  const pinned = overrides.shard === shard && !plan.contested.includes(server);
  return !pinned && isVacant(situation, shard) ? `pod ${podName(situation, shard)} is gone` : undefined;
}

import { type Cluster, hasExplicitShard } from '../../model/cluster.ts';
import type { Finding } from '../../model/finding.ts';
import { ownershipOf } from '../../model/install.ts';
import type { Ownership } from '../../model/ownership.ts';
import { highestShard, shardsBelow } from '../../model/plan.ts';
import { ALGORITHM_NAMES } from '../../model/sharding-algorithms.ts';
import { isStoredOn } from '../announce.ts';
import { blocker, type Draft, MOSTLY_UNREADY, wantedReplicas, withFindings, withPlan, withProgress } from '../draft.ts';
import { isAwaited } from '../handover/progress.ts';
import { waitForSyncs } from '../handover/syncs.ts';
import { isSettled } from '../settling.ts';
import { isMostlyReady, isWebhookServing, type Situation } from '../situation.ts';

/**
 * Chooses the R of new pods. Pods with different values of R run side by side, which is safe only while they all put
 * every cluster on the same shard. So R changes only when no cluster would change hands.
 */
export function chooseEnvReplicas(draft: Draft, situation: Situation): Draft {
  const { config, controller, clusters, ownership } = situation;
  const { plan } = draft;
  const least = Math.max(wantedReplicas(draft, situation), plan.replicas, controller.replicas);
  const spareRoom = config.rollout.envReplicas === 'max' && Number.isFinite(config.sizing.max) ? config.sizing.max : 0;
  const changingHands = (envReplicas: number): Cluster[] =>
    envReplicas === plan.envReplicas
      ? []
      : clusters.filter((cluster) => mayChangeHands(cluster, [plan.envReplicas, envReplicas], situation));

  const choice = [Math.max(least, spareRoom), Math.max(least, plan.envReplicas)].find(
    (candidate) => changingHands(candidate).length === 0,
  );
  if (choice !== undefined) return withPlan(draft, { envReplicas: choice });
  // Someone else has already added the pods. Evictions will bring them to agree.
  if (plan.replicas > plan.envReplicas) return withPlan(draft, { envReplicas: plan.replicas });
  // The others are about to be given an explicit shard.
  const unwritable = changingHands(least).filter(({ fixed }) => fixed);
  return withFindings(
    draft,
    ...unwritable.map((cluster) => floatingCluster(cluster, ownership.shardOf(cluster, plan.envReplicas))),
  );
}

function mayChangeHands(cluster: Cluster, [before, after]: readonly [number, number], situation: Situation): boolean {
  const { controller, ownership, reports, unreported, appsOf } = situation;
  const differs = (rule: Ownership): boolean => rule.shardOf(cluster, before) !== rule.shardOf(cluster, after);
  if (hasExplicitShard(cluster)) return differs(ownership);
  // We may be wrong about the algorithm, so we rely on it only where we cannot write the shard, and have not seen it err.
  if (!cluster.fixed || cluster.reportedShard !== undefined) return true;
  if (controller.algorithm || unreported.get(cluster.server)?.hasApps === false) return differs(ownership);

  const owner = reports.owner(cluster);
  return ALGORITHM_NAMES.map((algorithm) =>
    ownershipOf({ ...situation, controller: { ...controller, algorithm } }, appsOf),
  )
    .filter((rule) => !owner || rule.claims(owner, cluster))
    .some(differs);
}

function floatingCluster({ name, fixed }: Cluster, shard: number): Finding {
  const mends = {
    ignored: `is ignored and names no shard that exists; write shard: "${shard}" in its secret`,
    immutable: `has an immutable secret that names no shard that exists; create it again with shard: "${shard}"`,
    secretless:
      'has no secret, and consistent-hashing, if that is the algorithm, places it by the count; give it a cluster secret',
  };
  return blocker(
    'FloatingCluster',
    `scaling up would give cluster ${name} two owners or none, as it ${mends[fixed ?? 'ignored']}`,
  );
}

/** Adds replicas once every webhook would give them the right R. */
export function grow(draft: Draft, situation: Situation): Draft {
  const { plan, progress } = draft;
  const { clusters, ownership, pods } = situation;
  const replicas = wantedReplicas(draft, situation);
  if (replicas <= plan.replicas || replicas > plan.envReplicas || !isSettled(draft, situation)) return draft;
  if (!isWebhookServing(situation)) return draft;

  const added = shardsBelow(replicas).slice(plan.replicas);
  const doubled = clusters.flatMap((cluster) => {
    const shard = ownership.shardOf(cluster, plan.envReplicas);
    const owner = added.includes(shard)
      ? ownership.ownersOf(cluster, pods).find(({ ordinal }) => ordinal !== shard)
      : undefined;
    return owner ? [{ cluster, owner }] : [];
  });
  if (doubled.length > 0) {
    return withFindings(
      draft,
      ...doubled
        .filter(({ cluster }) => cluster.fixed)
        .map(({ cluster, owner }) => floatingCluster(cluster, owner.ordinal)),
    );
  }
  return withProgress(withPlan(draft, { replicas }), { grownFrom: progress.grownFrom ?? plan.replicas });
}

/** Removes replicas once they are empty, and no webhook would put a cluster on them. */
export function shrink(draft: Draft, situation: Situation): Draft {
  const { plan } = draft;
  const { clusters, ownership, pods } = situation;
  const replicas = wantedReplicas(draft, situation);
  if (replicas >= plan.replicas || plan.openShards > replicas || highestShard(plan) >= replicas) return draft;

  const leaving = pods.filter(({ ordinal }) => ordinal >= replicas);
  const staysBehind = (cluster: Cluster): boolean =>
    ownership.shardOf(cluster, plan.envReplicas) >= replicas ||
    ownership.ownersOf(cluster, leaving).length > 0 ||
    !isStoredOn(cluster, plan.assignments.get(cluster.server));
  if (!isSettled(draft, situation) || clusters.some(staysBehind)) return draft;
  if (!isMostlyReady(situation)) return withFindings(draft, MOSTLY_UNREADY);
  if (!isWebhookServing(situation)) return draft;

  // Until its new pod has cached it, a cluster may have to go back.
  const left = new Map([...draft.progress.handovers].filter(([, { from = 0 }]) => from >= replicas));
  if ([...left.values()].some((handover) => isAwaited(handover, situation))) return draft;
  const unprepared = clusters.filter(({ server }) => left.has(server) && left.get(server)?.attempts === undefined);
  const wait = waitForSyncs(`scaling down to ${replicas}`, unprepared, draft, situation);
  return wait.over ? withPlan(wait.draft, { replicas }) : wait.draft;
}

import type { Cluster } from '../model/cluster.ts';
import type { ControllerPod } from '../model/controller.ts';
import type { Finding } from '../model/finding.ts';
import { type Claimant, claimsShard, REPLICAS_VARIABLE } from '../model/ownership.ts';
import { SECOND } from '../model/time.ts';
import { blocker, type Draft, withFindings } from './draft.ts';
import { clustersOn, waitForSyncs } from './handover/syncs.ts';
import { isSettled } from './settling.ts';
import { isLongDown, isWebhookServing, podAt, type Situation } from './situation.ts';
import { whyResize } from './sizes.ts';
import type { Step } from './steps.ts';

/** How long an empty new pod is waited for, so that pod 0's departing clusters can all leave during its one restart. */
const STARTUP = 30 * SECOND;

interface Eviction {
  readonly steps: readonly Step[];
  readonly draft: Draft;
}

/** At most one pod to evict: one whose R makes it disagree with the plan, or one that must change size. */
export function nextEviction(draft: Draft, situation: Situation): Eviction {
  const findings: Finding[] = [];
  if (!mayEvict(draft, situation)) return { steps: [], draft };
  const running = situation.pods.filter(({ terminating, ordinal }) => !terminating && ordinal < draft.plan.replicas);

  for (const pod of running) {
    const reason = whyDisagrees(pod, draft, situation) ?? whyResize(pod, draft, situation);
    if (reason === undefined || isAnotherRestarting(pod, draft, situation) || addsAnOwner(pod, draft, situation)) {
      continue;
    }
    const obstacle = wouldNotComeBack(pod, situation);
    if (obstacle) {
      findings.push(obstacle);
      continue;
    }
    const told = withFindings(draft, ...findings);
    const wait = waitForSyncs(`the restart of ${pod.name}`, servedAlone(pod, situation), told, situation);
    return { steps: wait.over ? [{ kind: 'evict', pod, reason }] : [], draft: wait.draft };
  }
  return { steps: [], draft: withFindings(draft, ...findings) };
}

/** A pod that shares a cluster with another does more harm by staying than by failing a sync. */
function servedAlone(pod: ControllerPod, situation: Situation): Cluster[] {
  const served = clustersOn([pod], situation);
  return served.some((cluster) => situation.ownership.ownersOf(cluster, situation.pods).length > 1) ? [] : served;
}

function mayEvict(draft: Draft, situation: Situation): boolean {
  const { config, controller, now } = situation;
  if (controller.kind === 'Deployment' || draft.plan.cycle || !isWebhookServing(situation)) return false;
  // The other strategies restart pods through the template, and evict only a pod that is still wrong afterwards.
  const rolled = !draft.progress.written && now - draft.progress.changedAt >= config.rollout.abandonAfter;
  return isSettled(draft, situation) && (config.rollout.strategy === 'live' || rolled);
}

function replacementOf({ ordinal }: Claimant, { plan }: Draft): Claimant {
  return { ordinal, envReplicas: Math.max(plan.envReplicas, ordinal + 1) };
}

function whyDisagrees(pod: ControllerPod, draft: Draft, situation: Situation): string | undefined {
  const { ownership, clusters, pods } = situation;
  const replacement = replacementOf(pod, draft);
  if (pod.envReplicas === replacement.envReplicas) return undefined;
  const having = `with ${REPLICAS_VARIABLE}=${pod.envReplicas} it`;

  // Only shards that are in use, or Ready to be, are worth a restart.
  const awaited = [...draft.plan.arriving.values()].filter(
    (shard) => shard < draft.plan.replicas && podAt(situation, shard)?.ready,
  );
  const misjudged = [...new Set([...draft.plan.assignments.values(), ...awaited])].find(
    (shard) => claimsShard(pod, shard) !== claimsShard(replacement, shard),
  );
  if (misjudged !== undefined) {
    return `${having} ${misjudged === pod.ordinal ? 'does not serve' : 'would also claim'} shard ${misjudged}`;
  }

  const disputed = clusters.find(
    (cluster) =>
      cluster.fixed !== undefined &&
      ownership.claims(pod, cluster) !== ownership.claims(replacement, cluster) &&
      ownership.ownersOf(cluster, pods).length !== 1,
  );
  return disputed && `${having} disagrees with the other pods about cluster ${disputed.name}`;
}

/**
 * Whether the replacement would claim a cluster that another pod has to itself. That does not spare a pod that already
 * shares one: pods agree only once they all have the same R, and waiting could hold that up for ever.
 */
function addsAnOwner(pod: ControllerPod, draft: Draft, { clusters, ownership, pods }: Situation): boolean {
  const replacement = replacementOf(pod, draft);
  const hasOtherOwner = (cluster: Cluster): boolean => ownership.ownersOf(cluster, pods).some((owner) => owner !== pod);
  const shares = (claimant: Claimant): boolean =>
    clusters.some((cluster) => ownership.claims(claimant, cluster) && hasOtherOwner(cluster));
  return shares(replacement) && !shares(pod);
}

/** Pods go one at a time, but one that stays down does not hold up the rest for ever. */
function isAnotherRestarting(pod: ControllerPod, { plan }: Draft, situation: Situation): boolean {
  const serving = new Set(plan.assignments.values());
  return [...situation.downSince].some(([shard, since]) => {
    const other = podAt(situation, shard);
    if (shard === pod.ordinal || isLongDown(situation, shard) || other?.unschedulable) return false;
    return serving.has(shard) || situation.now - Math.max(since, other?.createdAt ?? 0) < STARTUP;
  });
}

function wouldNotComeBack(pod: ControllerPod, situation: Situation): Finding | undefined {
  const lower = situation.controller.orderedReady
    ? [...situation.downSince.keys()].find((shard) => shard < pod.ordinal)
    : undefined;
  if (lower === undefined) return undefined;
  return blocker(
    'OrderedReady',
    `${pod.name} must restart, but an OrderedReady StatefulSet would not bring it back while pod ${lower} is not Ready`,
  );
}

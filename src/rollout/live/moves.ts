import type { Config } from '../../config/schema.ts';
import type { Cluster } from '../../model/cluster.ts';
import type { Finding } from '../../model/finding.ts';
import { formatDuration, SECOND } from '../../model/time.ts';
import {
  blocker,
  type Draft,
  MOSTLY_UNREADY,
  reassign,
  type Reassignment,
  towardsTarget,
  withFindings,
  withProgress,
} from '../draft.ts';
import { areMovesAnnounced, isSettled } from '../settling.ts';
import { isAgreed, isMostlyReady, podAt, podName, type Situation } from '../situation.ts';

/** Makes the announced moves that are safe now, a few to each replica at a time. */
export function makeMoves(draft: Draft, situation: Situation): Draft {
  const { plan } = draft;
  if (!isSettled(draft, situation) || !areMovesAnnounced(draft, situation)) return draft;
  if (plan.arriving.size === 0) return withProgress(draft, { grownFrom: undefined });

  const admits = pacing(draft, situation);
  const made: Reassignment[] = [];
  const findings: Finding[] = [];
  for (const cluster of situation.clusters) {
    const to = plan.arriving.get(cluster.server);
    if (to === undefined || to >= Math.min(plan.replicas, plan.envReplicas, situation.controller.replicas)) continue;
    const obstacle = unreadyDestination(to, situation) ?? mostlyUnready(cluster, to, draft, situation);
    // A cluster whose pod is down has no cache to lose and no sync to spoil, and leaving now saves caching it twice.
    const served = isServed(cluster, draft, situation);
    const wait = obstacle ?? (served ? runningSync(cluster, situation) : undefined);
    if (wait) findings.push(wait);
    else if (isAgreed(situation, to) && (!served || admits(to))) made.push(towardsTarget(draft, cluster.server, to));
  }
  return withFindings(reassign(draft, made, situation.now), ...findings);
}

function isServed({ server }: Cluster, { plan }: Draft, situation: Situation): boolean {
  return podAt(situation, plan.assignments.get(server) ?? -1)?.ready === true;
}

function pauseOf({ rollout, evaluator }: Config): number {
  return rollout.pause ?? (evaluator.algorithm === 'none' ? 0 : 30 * SECOND);
}

/** Counts a move against its destination's batch, or says that the batch is full. */
function pacing({ progress }: Draft, { config, now }: Situation): (to: number) => boolean {
  const pause = pauseOf(config);
  const warming = [...progress.moves.values()].filter(({ at }) => now - at < pause).map(({ to }) => to);
  return (to) => {
    if (pause === 0) return true;
    if (warming.filter((shard) => shard === to).length >= config.rollout.batch) return false;
    warming.push(to);
    return true;
  };
}

function unreadyDestination(to: number, situation: Situation): Finding | undefined {
  const pod = podAt(situation, to);
  if (pod?.ready) return undefined;
  const waiting = `moves to ${podName(situation, to)} wait, as`;
  if (pod?.unschedulable) return blocker('PodPending', `${waiting} it is Pending and cannot be scheduled`);
  const holdingUp =
    situation.controller.orderedReady && !pod
      ? situation.pods.find(({ ordinal, ready }) => ordinal < to && !ready)
      : undefined;
  if (!holdingUp) return blocker('PodNotReady', `${waiting} it is not Ready`);
  return blocker(
    'OrderedReady',
    `${waiting} an OrderedReady StatefulSet creates it only once ${holdingUp.name} is Ready`,
  );
}

/** Holds back rebalancing and draining, but neither an override nor a scale-up. */
function mostlyUnready(
  { overrides }: Cluster,
  to: number,
  { progress }: Draft,
  situation: Situation,
): Finding | undefined {
  const overridden = overrides.shard !== undefined || overrides.dedicated === true || overrides.group !== undefined;
  return overridden || to >= (progress.grownFrom ?? Infinity) || isMostlyReady(situation) ? undefined : MOSTLY_UNREADY;
}

function runningSync({ server, name }: Cluster, { syncingSince, now, config }: Situation): Finding | undefined {
  const { syncWait } = config.rollout;
  if (now - (syncingSince.get(server) ?? -Infinity) >= syncWait) return undefined;
  return blocker(
    'SyncRunning',
    `cluster ${name} moves once its running sync ends, or after ${formatDuration(syncWait)}`,
  );
}

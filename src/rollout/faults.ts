import { type Cluster, skipsReconcile } from '../model/cluster.ts';
import type { ControllerPod } from '../model/controller.ts';
import type { Finding } from '../model/finding.ts';
import { isBeforeMove } from '../model/handover.ts';
import type { Install } from '../model/install.ts';
import type { Ownership } from '../model/ownership.ts';
import type { PodReports } from '../model/pod-reports.ts';
import type { Progress } from '../model/state.ts';
import { listed } from '../model/text.ts';
import type { Draft } from './draft.ts';
import { isLongDown, podName, type Situation } from './situation.ts';

export interface OwnershipFault {
  readonly cluster: Cluster;
  /** None, or several. */
  readonly owners: readonly ControllerPod[];
}

/** The clusters that do not have exactly one owner. A pod's report outranks Argo CD's rule. */
export function ownershipFaults(
  { clusters, pods, controller }: Install,
  ownership: Ownership,
  reports: PodReports,
): OwnershipFault[] {
  // The rule needs ordinals, which a Deployment's pods lack.
  if (controller.kind === 'Deployment') return [];
  const ownersOf = (cluster: Cluster): ControllerPod[] => {
    const reported = reports.serving(cluster);
    return reported.length > 0 ? reported : ownership.ownersOf(cluster, pods);
  };
  return clusters
    .filter((cluster) => !skipsReconcile(cluster))
    .map((cluster) => ({ cluster, owners: ownersOf(cluster) }))
    .filter(({ owners }) => owners.length !== 1);
}

/** Adds the clusters whose pod claims them but has long been down, or does not report their Applications. */
export function observedFaults(situation: Situation): OwnershipFault[] {
  const { clusters, pods, ownership, reports, unreported, now, config } = situation;
  const faults = ownershipFaults(situation, ownership, reports);
  const faulty = new Set(faults.map(({ cluster }) => cluster));
  const isUnserved = (cluster: Cluster): boolean => {
    const { since = now, hasApps = false } = unreported.get(cluster.server) ?? {};
    if (hasApps) return now - since >= 2 * config.rollout.settle;
    return (
      !skipsReconcile(cluster) &&
      ownership.ownersOf(cluster, pods).some(({ ordinal }) => isLongDown(situation, ordinal))
    );
  };
  const unserved = clusters.filter((cluster) => !faulty.has(cluster) && isUnserved(cluster));
  return [...faults, ...unserved.map((cluster) => ({ cluster, owners: [] }))];
}

/** The faults, less the clusters whose pod is only restarting. */
export function faultFindings(situation: Situation): Finding[] {
  const restarting = (shard: number): boolean => situation.downSince.has(shard) && !isLongDown(situation, shard);
  return observedFaults(situation).flatMap(({ cluster, owners }): Finding[] => {
    const mend = cluster.fixed ? '; we cannot write its shard, so give it a secret with one that exists' : '';
    if (owners.length > 0) {
      const message = `cluster ${cluster.name} is claimed by ${listed(owners.map(({ name }) => name))}${mend}`;
      return [{ type: 'OwnershipFault', reason: 'TwoOwners', message }];
    }
    if (restarting(situation.ownership.shardOf(cluster, situation.controller.replicas))) return [];
    return [{ type: 'OwnershipFault', reason: 'NoOwner', message: `cluster ${cluster.name} has no owner${mend}` }];
  });
}

/** The clusters whose handover has lasted too long since the move. */
export function unconfirmedMoves({ handovers }: Progress, { clusters, now, config }: Situation): Cluster[] {
  return clusters.filter(({ server }) => {
    const handover = handovers.get(server);
    return (
      handover && !isBeforeMove(handover) && now - (handover.movedAt ?? handover.since) > config.rollout.handoverTimeout
    );
  });
}

export function unconfirmedFindings({ progress }: Draft, situation: Situation): Finding[] {
  return unconfirmedMoves(progress, situation).map(({ server }) => ({
    type: 'OwnershipFault',
    reason: 'Unconfirmed',
    message: `${server} was moved to ${podName(situation, progress.handovers.get(server)?.to ?? 0)}, but the metrics do not show that pod alone serving it; check that pod's log`,
  }));
}

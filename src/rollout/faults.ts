import type { Cluster } from '../model/cluster.ts';
import type { ControllerPod } from '../model/controller.ts';
import type { Finding } from '../model/finding.ts';
import type { Install } from '../model/install.ts';
import type { Ownership } from '../model/ownership.ts';
import { listed } from '../model/text.ts';
import { isLongDown, type Situation } from './situation.ts';

export interface OwnershipFault {
  readonly cluster: Cluster;
  /** None, or several. */
  readonly owners: readonly ControllerPod[];
}

/** The clusters that do not have exactly one owner, by Argo CD's rule. */
export function ownershipFaults({ clusters, pods, controller }: Install, ownership: Ownership): OwnershipFault[] {
  // The rule needs ordinals, which a Deployment's pods lack.
  if (controller.kind === 'Deployment') return [];
  return clusters
    .filter(({ secrets }) => !secrets.some(({ skipsReconcile }) => skipsReconcile))
    .map((cluster) => ({ cluster, owners: ownership.ownersOf(cluster, pods) }))
    .filter(({ owners }) => owners.length !== 1);
}

/** The faults, less the clusters whose pod is only restarting. */
export function faultFindings(situation: Situation): Finding[] {
  const restarting = (shard: number): boolean => situation.downSince.has(shard) && !isLongDown(situation, shard);
  return ownershipFaults(situation, situation.ownership).flatMap(({ cluster, owners }): Finding[] => {
    const mend = cluster.fixed ? '; we cannot write its shard, so give it a secret with one that exists' : '';
    if (owners.length > 0) {
      const message = `cluster ${cluster.name} is claimed by ${listed(owners.map(({ name }) => name))}${mend}`;
      return [{ type: 'OwnershipFault', reason: 'TwoOwners', message }];
    }
    if (restarting(situation.ownership.shardOf(cluster, situation.controller.replicas))) return [];
    return [{ type: 'OwnershipFault', reason: 'NoOwner', message: `cluster ${cluster.name} has no owner${mend}` }];
  });
}

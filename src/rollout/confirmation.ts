// Whether the pods are seen to do what the plan says.
import { type Cluster, skipsReconcile } from '../argocd/cluster.ts';
import type { ControllerPod } from '../argocd/controller.ts';
import type { Install } from '../argocd/install.ts';
import { shardsBelow } from '../argocd/replicas.ts';
import { listed } from '../lib/text.ts';
import type { Plan } from '../plan/plan.ts';
import { type Observation, podAt, podName } from './observation.ts';

/** A Deployment's pods do not say which shard they are, so any of them will do. */
export function isPodOf({ ordinal }: ControllerPod, shard: number | undefined, { controller }: Install): boolean {
  return controller.kind === 'Deployment' || shard === undefined || ordinal === shard;
}

/** Whether every Ready pod has answered, and only this shard's pod reports the cluster, if it has Applications at all. */
export function isServedAlone(cluster: Cluster, shard: number | undefined, observation: Observation): boolean {
  const { pods, reports, unreported } = observation;
  if (skipsReconcile(cluster)) return true;
  const answering = reports.answering(cluster);
  if (answering.length === 0 || pods.some((pod) => pod.ready && !answering.includes(pod))) return false;
  const [owner, another] = reports.serving(cluster);
  return owner ? !another && isPodOf(owner, shard, observation) : unreported.get(cluster.server)?.hasApps === false;
}

export interface Unconfirmed {
  readonly reason: 'PodNotReady' | 'Unconfirmed';
  readonly message: string;
}

/** Why we cannot say that the plan is in force, if we cannot. */
export function whyUnconfirmed(plan: Plan, observation: Observation): Unconfirmed | undefined {
  const { clusters, pods, reports } = observation;
  const down = shardsBelow(plan.replicas).filter((shard) => !podAt(observation, shard)?.ready);
  if (down.length > 0) {
    return { reason: 'PodNotReady', message: `not Ready: ${listed(down.map((shard) => podName(observation, shard)))}` };
  }
  const silent = pods.filter(({ ready, ordinal }) => ready && reports.timeOf(ordinal) === undefined);
  if (silent.length > 0) {
    return { reason: 'Unconfirmed', message: `no metrics yet from ${listed(silent.map(({ name }) => name))}` };
  }
  const unseen = clusters.filter(
    (cluster) => !isServedAlone(cluster, plan.assignments.get(cluster.server), observation),
  );
  const message = `not yet seen to be served by the planned pod alone: ${listed(unseen.map(({ name }) => name))}`;
  return unseen.length > 0 ? { reason: 'Unconfirmed', message } : undefined;
}

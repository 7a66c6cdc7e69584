import type { V1Pod, V1StatefulSet } from '@kubernetes/client-node';
import { ordinalOf } from '../argocd/controller.ts';
import { shardsBelow } from '../argocd/replicas.ts';
import { type Clock, SECOND } from '../lib/time.ts';
import type { MemoryCluster } from './memory-cluster.ts';

/** How long a pod takes to be created, to start, or to go. */
const TICK = 4 * SECOND;

/** Stands in for the StatefulSet controller and the kubelet: one pod comes, turns Ready or goes at each tick. */
export async function runStatefulSet(
  cluster: MemoryCluster,
  name: string,
  clock: Clock,
  signal: AbortSignal,
): Promise<void> {
  while (!signal.aborted) {
    const statefulSet = cluster.store.get('statefulsets', name);
    // A pod that admission refuses is tried again at the next tick.
    if (statefulSet) await reconcileStatefulSet(cluster, statefulSet).catch(() => undefined);
    await clock.sleep(TICK, signal);
  }
}

/** False when there was nothing to do. */
export async function reconcileStatefulSet(cluster: MemoryCluster, statefulSet: V1StatefulSet): Promise<boolean> {
  const { metadata: { name = '', uid = '' } = {}, spec } = statefulSet;
  const replicas = spec?.replicas ?? 1;
  for (const podName of shardsBelow(replicas).map((ordinal) => `${name}-${ordinal}`)) {
    const pod = cluster.store.get('pods', podName);
    if (pod?.status) continue;
    const ownerReferences = [{ apiVersion: 'apps/v1', kind: 'StatefulSet', name, uid }];
    if (pod) cluster.store.put('pods', podName, { ...pod, status: READY } as V1Pod);
    else {
      await cluster.create('pods', {
        metadata: { ...spec?.template.metadata, name: podName, ownerReferences },
        spec: spec?.template.spec,
      });
    }
    return true;
  }
  const surplus = cluster.store
    .list('pods')
    .map((pod) => pod.metadata?.name ?? '')
    .findLast((podName) => (ordinalOf(podName) ?? 0) >= replicas);
  if (surplus !== undefined) cluster.store.put('pods', surplus, undefined);
  return surplus !== undefined;
}

const READY = { conditions: [{ type: 'Ready', status: 'True' }] };

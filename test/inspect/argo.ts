// An Argo CD install in memory, for the commands that inspect one.
import type { V1Container, V1ObjectMeta, V1Secret } from '@kubernetes/client-node';
import { MemoryCluster } from '../../src/demo/memory-cluster.ts';
import { systemClock } from '../../src/telemetry/system-clock.ts';
import { CONTROLLER, LABELS, serverOf } from '../support/objects.ts';

export interface Outline {
  /** R of each pod. */
  readonly pods?: readonly number[];
  readonly container?: Partial<V1Container>;
  readonly metadata?: V1ObjectMeta;
}

export function argoOf({ pods = [2, 2], container, metadata }: Outline = {}): MemoryCluster {
  const api = new MemoryCluster(systemClock);
  const specOf = (envReplicas: number) => ({
    containers: [
      {
        name: CONTROLLER,
        image: 'quay.example:5000/argocd:v3.1.2',
        env: [{ name: 'ARGOCD_CONTROLLER_REPLICAS', value: String(envReplicas) }],
        ...container,
      },
    ],
  });
  api.store.put('statefulsets', CONTROLLER, {
    metadata: { name: CONTROLLER, labels: LABELS, ...metadata },
    spec: {
      replicas: pods.length,
      selector: { matchLabels: LABELS },
      template: { metadata: { labels: LABELS }, spec: specOf(1) },
    },
  });
  for (const [ordinal, envReplicas] of pods.entries()) {
    const name = `${CONTROLLER}-${ordinal}`;
    api.store.put('pods', name, {
      metadata: { name, uid: name, labels: LABELS },
      spec: specOf(envReplicas),
      status: { conditions: [{ type: 'Ready', status: 'True' }] },
    });
  }
  return api;
}

/** Its secret is named `secret-NAME`. */
export function addCluster(
  api: MemoryCluster,
  name: string,
  shard: number | string | undefined,
  { metadata, data, ...rest }: V1Secret = {},
): void {
  api.store.put('secrets', `secret-${name}`, {
    metadata: {
      name: `secret-${name}`,
      uid: name,
      labels: { 'argocd.argoproj.io/secret-type': 'cluster' },
      ...metadata,
    },
    data: {
      name: btoa(name),
      server: btoa(serverOf(name)),
      ...(shard !== undefined && { shard: btoa(String(shard)) }),
      ...data,
    },
    ...rest,
  });
}

/** ARGOCD_CONTROLLER_REPLICAS from a ConfigMap. Only Argo CD's own two can be read. */
export const replicasFrom = (name: string): Partial<V1Container> => ({
  env: [{ name: 'ARGOCD_CONTROLLER_REPLICAS', valueFrom: { configMapKeyRef: { name, key: 'replicas' } } }],
});

/** What the pods report. `served` has, for each pod that answers, the names of its clusters. */
export function reporting(served: readonly (readonly string[])[], at = Date.now() + 1000) {
  const servedBy = new Map<string, string[]>();
  for (const [ordinal, names] of served.entries()) {
    for (const server of names.map(serverOf)) {
      servedBy.set(server, [...(servedBy.get(server) ?? []), `${CONTROLLER}-${ordinal}`]);
    }
  }
  const reportedAt = new Map(served.map((_, ordinal) => [`${CONTROLLER}-${ordinal}`, at]));
  return { reportedAt, servedBy, cachedBy: servedBy };
}

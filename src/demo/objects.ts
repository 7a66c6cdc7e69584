// Argo CD's objects as its own manifests have them, cut down to what we read.
import type { V1Secret, V1StatefulSet } from '@kubernetes/client-node';
import { REPLICAS_VARIABLE } from '../argocd/ownership.ts';
import { SECRET_TYPE_LABEL } from '../argocd/secret.ts';
import type { FleetCluster } from '../load/fleet.ts';

export const CONTROLLER = 'argocd-application-controller';

export function controllerOf(replicas: number): V1StatefulSet {
  const labels = { 'app.kubernetes.io/name': CONTROLLER };
  const containers = [{ name: CONTROLLER, env: [{ name: REPLICAS_VARIABLE, value: String(replicas) }] }];
  return {
    metadata: { name: CONTROLLER, uid: 'controller', labels },
    spec: {
      replicas,
      serviceName: CONTROLLER,
      selector: { matchLabels: labels },
      template: { metadata: { labels }, spec: { containers } },
    },
  };
}

export function secretOf({ name, server, uid }: Pick<FleetCluster, 'name' | 'server' | 'uid'>): V1Secret {
  return {
    metadata: { name, uid, labels: { [SECRET_TYPE_LABEL]: 'cluster' } },
    data: { name: btoa(name), server: btoa(server) },
  };
}

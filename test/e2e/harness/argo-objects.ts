// The objects of an Argo CD install, cut down to what Shardkeeper reads.
import type { V1EnvVar, V1ResourceRequirements, V1Secret, V1StatefulSet } from '@kubernetes/client-node';

/** Planted in every credential. It must show up nowhere else. */
export const MARKER = 'planted-credential-7f3a91';

export const CLUSTER_LABEL = 'argocd.argoproj.io/secret-type';
export const NAME_LABEL = 'app.kubernetes.io/name';

export const serverOf = (cluster: string): string => `https://${cluster}.example`;

export function clusterSecret(name: string, shard?: number): V1Secret {
  const config = JSON.stringify({ bearerToken: `${MARKER}-${name}` });
  return {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { name, labels: { [CLUSTER_LABEL]: 'cluster' } },
    stringData: { name, server: serverOf(name), config, ...(shard !== undefined && { shard: String(shard) }) },
  };
}

/** How each kind of install names the workload, its container and its pods' label. */
export const NAMINGS = {
  upstream: {
    name: 'argocd-application-controller',
    container: 'argocd-application-controller',
    label: 'argocd-application-controller',
  },
  helm: {
    name: 'cd-argocd-application-controller',
    container: 'application-controller',
    label: 'argocd-application-controller',
  },
  operator: {
    name: 'team-application-controller',
    container: 'argocd-application-controller',
    label: 'team-application-controller',
  },
  // Every component has this label, and `app.kubernetes.io/component` tells them apart.
  bitnami: { name: 'cd-argo-cd-app-controller', container: 'controller', label: 'argo-cd' },
};

export type Naming = (typeof NAMINGS)[keyof typeof NAMINGS];

export interface WorkloadOptions {
  readonly replicas: number;
  readonly kind?: 'StatefulSet' | 'Deployment';
  readonly resources?: V1ResourceRequirements;
  /** Where R comes from, if not from the count. */
  readonly envReplicas?: Omit<V1EnvVar, 'name'>;
}

const SETTINGS = [
  ['ARGOCD_RECONCILIATION_TIMEOUT', 'argocd-cm', 'timeout.reconciliation'],
  ['ARGOCD_RECONCILIATION_JITTER', 'argocd-cm', 'timeout.reconciliation.jitter'],
  ['ARGOCD_APPLICATION_CONTROLLER_STATUS_PROCESSORS', 'argocd-cmd-params-cm', 'controller.status.processors'],
  ['ARGOCD_APPLICATION_NAMESPACES', 'argocd-cmd-params-cm', 'application.namespaces'],
].map(([variable, name, key]) => ({ name: variable, valueFrom: { configMapKeyRef: { name, key, optional: true } } }));

const RESTRICTED = {
  runAsNonRoot: true,
  allowPrivilegeEscalation: false,
  capabilities: { drop: ['ALL'] },
  seccompProfile: { type: 'RuntimeDefault' },
};

export function controllerLabels(naming: Naming): Record<string, string> {
  return {
    [NAME_LABEL]: naming.label,
    ...(naming === NAMINGS.bitnami && { 'app.kubernetes.io/component': 'controller' }),
  };
}

export function controllerWorkload(naming: Naming, options: WorkloadOptions): V1StatefulSet {
  const { replicas, kind = 'StatefulSet', resources, envReplicas = { value: String(replicas) } } = options;
  const labels = controllerLabels(naming);
  const container = {
    name: naming.container,
    image: 'argocd:v3.1.0',
    env: [{ name: 'ARGOCD_CONTROLLER_REPLICAS', ...envReplicas }, ...SETTINGS],
    ports: [{ containerPort: 8082 }],
    resources,
    securityContext: RESTRICTED,
  };
  return {
    apiVersion: 'apps/v1',
    kind,
    metadata: { name: naming.name, labels },
    spec: {
      replicas,
      ...(kind === 'StatefulSet' && { serviceName: naming.name }),
      selector: { matchLabels: labels },
      template: { metadata: { labels }, spec: { containers: [container] } },
    },
  };
}

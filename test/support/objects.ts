// Kubernetes objects as Argo CD's upstream manifests have them, cut down to what we read.
export const CONTROLLER = 'argocd-application-controller';
export const LABELS = { 'app.kubernetes.io/name': CONTROLLER };

export const serverOf = (name) => `https://${name}.example`;

export function clusterSecret(name, { shard, server = serverOf(name), overrides = {}, immutable } = {}) {
  const annotations = Object.fromEntries(
    Object.entries(overrides).map(([key, value]) => [`shardkeeper.io/${key}`, String(value)]),
  );
  return {
    metadata: { name, uid: `uid-${name}`, labels: { 'argocd.argoproj.io/secret-type': 'cluster' }, annotations },
    data: { name: btoa(name), server: btoa(server), ...(shard !== undefined && { shard: btoa(String(shard)) }) },
    ...(immutable && { immutable }),
  };
}

const podSpec = (envReplicas) => ({
  containers: [
    { name: CONTROLLER, image: 'argocd', env: [{ name: 'ARGOCD_CONTROLLER_REPLICAS', value: String(envReplicas) }] },
  ],
});

export function statefulSet(replicas, { envReplicas = replicas, annotations = {}, parallel = false } = {}) {
  return {
    metadata: { name: CONTROLLER, uid: 'uid-controller', labels: LABELS, annotations },
    spec: {
      replicas,
      serviceName: CONTROLLER,
      podManagementPolicy: parallel ? 'Parallel' : 'OrderedReady',
      selector: { matchLabels: LABELS },
      template: { metadata: { labels: LABELS }, spec: podSpec(envReplicas) },
    },
  };
}

export function controllerPod(ordinal, envReplicas, { ready = true } = {}) {
  return {
    metadata: {
      name: `${CONTROLLER}-${ordinal}`,
      uid: `uid-pod-${ordinal}`,
      labels: LABELS,
      ownerReferences: [{ apiVersion: 'apps/v1', kind: 'StatefulSet', name: CONTROLLER, uid: 'uid-controller' }],
    },
    spec: podSpec(envReplicas),
    status: { conditions: [{ type: 'Ready', status: ready ? 'True' : 'False' }] },
  };
}

// Registers destination clusters with Argo CD, and gives them Applications.
import type { Applications } from './applications.ts';
import { type ControlPlane, NAMESPACE } from './control-plane.ts';
import { serverOf } from './destination-server.ts';
import type { SlowSync } from './repository.ts';

export interface Cluster {
  readonly name: string;
  /** How many Applications it has, named `CLUSTER-app-N`. One, when omitted. */
  readonly apps?: number;
  /** One more Application, named `CLUSTER-FOLDER`, whose sync takes a while. */
  readonly slowSync?: SlowSync;
  /** Where its Applications are, when not in Argo CD's namespace. */
  readonly appNamespace?: string;
  readonly selfHeal?: boolean;
  /** Whether its Applications give its name as their destination, and not its server. */
  readonly byName?: boolean;
  /** Its number of Pods, and how long listing them takes. */
  readonly objects?: number;
  readonly listSeconds?: number;
  readonly shard?: number;
  readonly annotations?: Readonly<Record<string, string>>;
  /** How many secrets name its server. The first has the cluster's name. */
  readonly secrets?: number;
}

/** Clusters named c0, c1 and so on. */
export function clusters(count: number, each: (index: number) => Omit<Cluster, 'name'> = () => ({})): Cluster[] {
  return Array.from({ length: count }, (_, index) => ({ name: `c${index}`, ...each(index) }));
}

export async function registerCluster(plane: ControlPlane, cluster: Cluster): Promise<void> {
  const { name, shard, annotations, secrets = 1 } = cluster;
  await plane.createNamespace(name);
  const config = JSON.stringify({ bearerToken: plane.token, tlsClientConfig: { caData: btoa(plane.tls.cert) } });
  const labels = { 'argocd.argoproj.io/secret-type': 'cluster' };
  const data = { server: serverOf(name), namespaces: name, config, ...(shard !== undefined && { shard: `${shard}` }) };
  for (let copy = 0; copy < secrets; copy++) {
    const metadata = { name: copy === 0 ? name : `${name}-copy-${copy}`, labels, annotations };
    await plane.admin.create('secrets', { metadata, stringData: { name: metadata.name, ...data } });
  }
}

export async function createApplications(applications: Applications, repoURL: string, cluster: Cluster): Promise<void> {
  const { name, apps = 1, slowSync, appNamespace = NAMESPACE, selfHeal, byName } = cluster;
  const folders = [...Array.from({ length: apps }, (_, index) => `app-${index}`), ...(slowSync ? [slowSync] : [])];
  for (const path of folders) {
    await applications.create(appNamespace, `${name}-${path}`, {
      project: 'default',
      source: { repoURL, path, targetRevision: 'main' },
      destination: { ...(byName ? { name } : { server: serverOf(name) }), namespace: name },
      ...(selfHeal && { syncPolicy: { automated: { selfHeal } } }),
    });
  }
}

import type { V1StatefulSet } from '@kubernetes/client-node';
import { eventually } from '../../support/wait.ts';
import type { AdminClient } from './admin-client.ts';
import { application, APPLICATION_CRD, CLUSTER_LABEL, NAME_LABEL, type Naming, serverOf } from './argo-objects.ts';
import { Kubelet } from './kubelet.ts';
import { Mirror } from './mirror.ts';
import { claimantOf, claims, type Destination, destinationOf, IN_CLUSTER } from './ownership-rule.ts';
import { type Mirrors, OwnershipWatcher } from './ownership-watcher.ts';
import type { Target } from './prometheus.ts';
import type { Site } from './site.ts';
import { type Load, METRICS_PORT, type Surroundings } from './stand-in-controller.ts';

/** Argo CD, as far as Shardkeeper can tell: controller pods that run, claim clusters and report their load. */
export class Argo implements Surroundings, Mirrors {
  readonly namespace;
  readonly load = new Map<string, Load>([[IN_CLUSTER, { objects: 500, apps: 1, reconcileSeconds: 0.01 }]]);
  readonly unreachable = new Set<number>();
  readonly hung = new Set<number>();
  readonly secrets;
  readonly pods;
  readonly statefulsets;
  readonly kubelet;
  readonly watcher;

  constructor(
    private readonly site: Site,
    private readonly admin: AdminClient,
    readonly naming: Naming,
  ) {
    this.namespace = admin.namespace;
    this.secrets = new Mirror(admin, 'secrets', `${CLUSTER_LABEL}=cluster`);
    this.pods = new Mirror(admin, 'pods', `${NAME_LABEL}=${naming.label}`);
    this.statefulsets = new Mirror(admin, 'statefulsets', `${NAME_LABEL}=${naming.label}`);
    this.kubelet = new Kubelet(site, admin, this.pods, this);
    this.watcher = new OwnershipWatcher(this);

    const stop = new AbortController();
    const loops = [this.secrets, this.pods, this.statefulsets, this.kubelet].map((part) => part.run(stop.signal));
    site.defer(() => {
      stop.abort();
      return Promise.all(loops);
    });
  }

  destinations(): Destination[] {
    return [{ server: IN_CLUSTER, uid: '', shard: undefined }, ...this.secrets.values().map(destinationOf)];
  }

  /** Gives each of these clusters this many objects. */
  setObjects(clusters: readonly string[], objects: number): void {
    for (const cluster of clusters) this.load.set(serverOf(cluster), { objects, apps: 2, reconcileSeconds: 0.05 });
  }

  podName(ordinal: number): string {
    return `${this.naming.name}-${ordinal}`;
  }

  /** The first ten pods, with the labels that a ServiceMonitor adds. */
  targets(): Target[] {
    return Array.from({ length: 10 }, (_, ordinal) => ({
      address: `${this.site.podAddress(ordinal)}:${METRICS_PORT}`,
      labels: { namespace: this.namespace, pod: this.podName(ordinal) },
    }));
  }

  statefulSet(): Promise<V1StatefulSet> {
    return this.admin.get('statefulsets', this.naming.name);
  }

  /** R of each running pod, in the order of their ordinals. */
  envReplicas(): number[] {
    const running = this.pods.values().flatMap((pod) => claimantOf(pod) ?? []);
    return running.sort((a, b) => a.ordinal - b.ordinal).map(({ env }) => Number(env));
  }

  /** By secret name: `data.shard`, or NaN. */
  shards(): Record<string, number> {
    const entries = [...this.secrets.items].map(([name, secret]) => [name, Number(destinationOf(secret).shard)]);
    return Object.fromEntries(entries);
  }

  /** By secret name: the ordinals of the running pods that claim it. */
  owners(): Record<string, number[]> {
    const running = this.pods.values().flatMap((pod) => claimantOf(pod) ?? []);
    const ownersOf = (cluster: Destination): number[] =>
      running.filter((pod) => claims(pod, cluster)).map(({ ordinal }) => ordinal);
    return Object.fromEntries([...this.secrets.items].map(([name, secret]) => [name, ownersOf(destinationOf(secret))]));
  }

  /** Installs the Application CRD, and an Application named after each of these clusters. */
  async addApplications(clusters: readonly string[]): Promise<void> {
    await this.admin.call('POST', '/apis/apiextensions.k8s.io/v1/customresourcedefinitions', APPLICATION_CRD);
    await eventually(() => this.admin.list('applications'));
    for (const cluster of clusters) await this.admin.create('applications', application(cluster));
  }
}

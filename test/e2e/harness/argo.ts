import { deepStrictEqual as same } from 'node:assert';
import type { V1Pod, V1StatefulSet } from '@kubernetes/client-node';
import { concurrently } from '../../../src/lib/concurrently.ts';
import { eventually } from '../../support/wait.ts';
import type { AdminClient } from './admin-client.ts';
import { application, type Application, INSTALL_LABEL, isInError, REFRESH, trimmed } from './applications.ts';
import { CLUSTER_LABEL, NAME_LABEL, type Naming, serverOf } from './argo-objects.ts';
import { METRICS_PORT, type StandInController } from './controller/controller.ts';
import type { Dependencies, Load } from './controller/dependencies.ts';
import { Kubelet } from './kubelet.ts';
import { Mirror } from './mirror.ts';
import { claims, type Destination, destinationOf, IN_CLUSTER, type PodIdentity } from './ownership-rule.ts';
import { type Mirrors, OwnershipWatcher } from './ownership-watcher.ts';
import type { Target } from './prometheus.ts';
import type { Site } from './site.ts';

/** Argo CD, as far as Shardkeeper can tell: controller pods that claim clusters, reconcile and report their load. */
export class Argo implements Dependencies, Mirrors {
  readonly namespace;
  readonly load = new Map<string, Load>([[IN_CLUSTER, { objects: 500, reconcileSeconds: 0.01 }]]);
  gaugePeriod = 1000;
  readonly longSyncs = new Set<string>();
  readonly slowCaches = new Map<string, number>();
  readonly unreachable = new Set<number>();
  readonly hung = new Set<number>();
  readonly secrets;
  readonly applications;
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
    this.applications = new Mirror(admin.in(''), 'applications', `${INSTALL_LABEL}=${this.namespace}`, trimmed);
    this.pods = new Mirror(admin, 'pods', `${NAME_LABEL}=${naming.label}`);
    this.statefulsets = new Mirror(admin, 'statefulsets', `${NAME_LABEL}=${naming.label}`);
    this.kubelet = new Kubelet(site, admin, this.pods, this);
    this.watcher = new OwnershipWatcher(this);

    const stop = new AbortController();
    const parts = [this.secrets, this.applications, this.pods, this.statefulsets, this.kubelet];
    const loops = parts.map((part) => part.run(stop.signal));
    site.defer(() => {
      stop.abort();
      return Promise.all(loops);
    });
  }

  /** Creates the ConfigMaps, and one Application for in-cluster. The jitter is short, as each handover waits it out. */
  async install(): Promise<void> {
    const data = { 'timeout.reconciliation.jitter': '1s' };
    await this.admin.create('configmaps', { metadata: { name: 'argocd-cm' }, data });
    await this.admin.create('configmaps', { metadata: { name: 'argocd-cmd-params-cm' } });
    await this.admin.create('applications', application('in-cluster-0', IN_CLUSTER, this.namespace));
  }

  /** Gives each of these clusters this many objects. */
  setObjects(clusters: readonly string[], objects: number): void {
    for (const server of clusters.map(serverOf)) {
      this.load.set(server, { reconcileSeconds: 0.05, ...this.load.get(server), objects });
    }
  }

  /** Gives each of these clusters Applications, which are named `c0-0`, `c0-1` and so on. */
  async addApplications(clusters: readonly string[], count: number, namespace = this.namespace): Promise<void> {
    const all = clusters.flatMap((cluster) =>
      Array.from({ length: count }, (_, at) =>
        application(`${cluster}-${at}`, serverOf(cluster), this.namespace, namespace),
      ),
    );
    await concurrently(all, 8, async (each) => void (await this.admin.in(namespace).create('applications', each)));
    await this.applications.catchUp();
  }

  /** Pods read their settings as they start. */
  async set(configMap: 'argocd-cm' | 'argocd-cmd-params-cm', data: Readonly<Record<string, string>>): Promise<void> {
    await this.admin.patch('configmaps', configMap, { data });
  }

  applicationsOf(cluster: string): string[] {
    const deployed = this.applications.values().filter(({ spec }) => spec.destination.server === serverOf(cluster));
    return deployed.map(({ metadata }) => metadata.name);
  }

  patchApplication({ metadata }: Application, patch: object): Promise<Application> {
    return this.admin.in(metadata.namespace).patch('applications', metadata.name, patch);
  }

  async requestRefresh(name: string): Promise<void> {
    await this.patchApplication(this.applications.items.get(name)!, {
      metadata: { annotations: { [REFRESH]: 'normal' } },
    });
  }

  /** Whether a refresh has been asked of this Application, and no controller has answered yet. */
  async awaitsRefresh(name: string): Promise<boolean> {
    await this.applications.catchUp();
    return REFRESH in (this.applications.items.get(name)!.metadata.annotations ?? {});
  }

  controller(ordinal: number): StandInController {
    const found = this.kubelet.controllers.find(({ claimant }) => claimant.ordinal === ordinal);
    if (!found) throw new Error(`pod ${ordinal} is not running`);
    return found;
  }

  /** Starts a sync that runs until its Application is taken out of `longSyncs`. */
  async startSync(name: string): Promise<void> {
    this.longSyncs.add(name);
    await this.patchApplication(this.applications.items.get(name)!, { operation: { sync: {} } });
  }

  syncPhase(name: string): string | undefined {
    return this.applications.items.get(name)?.status?.operationState?.phase;
  }

  /** The Applications that were ever Unknown, or had a sync end in Error. */
  async applicationErrors(): Promise<string[]> {
    await this.applications.catchUp();
    const failed = this.applications.changes.filter(({ object }) => object && isInError(object));
    return [...new Set(failed.map(({ name }) => name))];
  }

  /** The servers that have Applications, but for which no pod has a cache, or with `gauges` a gauge. */
  unwatched(sign: 'cached' | 'gauges' = 'cached'): string[] {
    const servers = new Set(this.applications.values().map(({ spec }) => spec.destination.server));
    return [...servers].filter((server) => !this.kubelet.controllers.some((pod) => pod[sign].has(server)));
  }

  /** Waits until every cluster with Applications shows in the gauges. */
  async reporting(): Promise<void> {
    await this.applications.catchUp();
    await eventually(() => same(this.unwatched('gauges'), []));
  }

  /** A pod that has no address is not running. */
  claimantOf({ metadata, status }: V1Pod): PodIdentity | undefined {
    return status?.podIP ? this.kubelet.claimants.get(metadata!.uid!) : undefined;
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
    const running = this.pods.values().flatMap((pod) => this.claimantOf(pod) ?? []);
    return running.sort((a, b) => a.ordinal - b.ordinal).map(({ env }) => Number(env));
  }

  /** By secret name: `data.shard`, or NaN. */
  shards(): Record<string, number> {
    const entries = [...this.secrets.items].map(([name, secret]) => [name, Number(destinationOf(secret).shard)]);
    return Object.fromEntries(entries);
  }

  /** By secret name: the ordinals of the running pods that claim it. */
  owners(): Record<string, number[]> {
    const running = this.pods.values().flatMap((pod) => this.claimantOf(pod) ?? []);
    const ownersOf = (cluster: Destination): number[] =>
      running.filter((pod) => claims(pod, cluster)).map(({ ordinal }) => ordinal);
    return Object.fromEntries([...this.secrets.items].map(([name, secret]) => [name, ownersOf(destinationOf(secret))]));
  }
}

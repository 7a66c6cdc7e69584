import { createServer } from 'node:http';
import type { V1Secret } from '@kubernetes/client-node';
import type { Application } from '../applications.ts';
import { destinationOf, type PodIdentity } from '../ownership-rule.ts';
import { listen } from '../site.ts';
import { ClusterCaches } from './cluster-caches.ts';
import type { Dependencies } from './dependencies.ts';
import { metricsPage } from './metrics-page.ts';
import { Reconciler } from './reconciler.ts';
import type { ControllerSettings } from './settings.ts';

export const METRICS_PORT = 8082;

/** Stands in for one run of an application controller. A cluster that moves to it waits for an event or a resync. */
export class StandInController {
  readonly #stop = new AbortController();
  readonly #caches: ClusterCaches;
  readonly #reconciler: Reconciler;
  /** By server: seconds spent reconciling. A former owner keeps its last value, as Argo CD does. */
  readonly #work = new Map<string, number>();
  readonly #startedAt = performance.now();
  #countedAt = performance.now();
  readonly #server = createServer((_, response) => {
    if (this.world.unreachable.has(this.claimant.ordinal)) response.destroy();
    else response.setHeader('content-type', 'text/plain; version=0.0.4').end(this.#metrics());
  });

  constructor(
    readonly claimant: PodIdentity,
    private readonly settings: ControllerSettings,
    private readonly world: Dependencies,
  ) {
    this.#caches = new ClusterCaches(claimant, world, this.#stop.signal);
    const pod = {
      settings,
      caches: this.#caches,
      signal: this.#stop.signal,
      hung: () => this.#hung,
      worked: (server: string, seconds: number) => this.#worked(server, seconds),
    };
    this.#reconciler = new Reconciler(pod, world);
  }

  /** By server: the objects that its page shows. */
  get gauges(): ReadonlyMap<string, number> {
    return this.#caches.gauges;
  }

  get cached(): ReadonlySet<string> {
    return this.#caches.warm;
  }

  /** The names of the Applications that this run has compared with their clusters. */
  get reconciled(): string[] {
    return [...this.#reconciler.reconciled];
  }

  isCaching(server: string): boolean {
    return this.#caches.isFilling(server);
  }

  async start(address: string): Promise<void> {
    await listen(this.#server, address, METRICS_PORT);
    const { secrets, applications } = this.world;
    const { signal } = this.#stop;
    for (const secret of secrets.values()) this.#onSecret(secret, undefined);
    for (const application of applications.values()) this.#onApplication(application);
    // Only at its start does a controller cache its clusters unasked.
    for (const { spec } of this.#claimedApplications()) void this.#caches.fill(spec.destination.server);
    secrets.subscribe((secret, before) => this.#onSecret(secret, before), signal);
    applications.subscribe((application) => this.#onApplication(application), signal);

    if (this.settings.resync === 0) return;
    const timer = setInterval(() => this.resync(), this.settings.resync);
    signal.addEventListener('abort', () => clearInterval(timer));
  }

  stop(): void {
    this.#stop.abort();
    this.#server.close().closeAllConnections();
  }

  resync(): void {
    for (const { metadata } of this.#claimedApplications()) this.#reconciler.resync(metadata.name);
  }

  /** A new pod has no cluster gauges for a whole period. */
  collectGauges(): void {
    if (performance.now() - this.#startedAt >= this.world.gaugePeriod) this.#caches.collect();
    // The clusters' events go on queuing Applications, which shows only once the workers stop taking them.
    if (this.#hung) for (const application of this.#claimedApplications()) this.#onApplication(application);
  }

  get #hung(): boolean {
    return this.world.hung.has(this.claimant.ordinal);
  }

  #onSecret(secret: V1Secret | undefined, before: V1Secret | undefined): void {
    const cluster = secret && destinationOf(secret);
    void this.#caches.change((cluster ?? destinationOf(before!)).server, cluster);
  }

  #onApplication(application: Application | undefined): void {
    if (application && this.#claims(application)) this.#reconciler.changed(application.metadata.name);
  }

  #watches({ metadata }: Application): boolean {
    return metadata.namespace === this.world.namespace || this.settings.namespaces.includes(metadata.namespace);
  }

  #claims(application: Application): boolean {
    return this.#watches(application) && this.#caches.claims(application.spec.destination.server);
  }

  #claimedApplications(): Application[] {
    return this.world.applications.values().filter((application) => this.#claims(application));
  }

  #worked(server: string, seconds: number): void {
    this.#work.set(server, (this.#work.get(server) ?? 0) + seconds);
  }

  #metrics(): string {
    const { refreshes, operations } = this.#reconciler;
    const now = performance.now();
    const seconds = this.#hung || refreshes.full ? 0 : (now - this.#countedAt) / 1000;
    this.#countedAt = now;
    for (const server of this.cached) {
      this.#worked(server, seconds * (this.world.load.get(server)?.reconcileSeconds ?? 0));
    }

    // Every pod reports an Application whose destination is no cluster.
    const isReported = (application: Application): boolean =>
      this.#claims(application) ||
      (this.#watches(application) && !this.#caches.knows(application.spec.destination.server));
    return metricsPage({
      applications: this.world.applications.values().filter(isReported),
      caches: this.#caches,
      work: this.#work,
      queues: { app_reconciliation_queue: refreshes, app_operation_processing_queue: operations },
      uptimeSeconds: (now - this.#startedAt) / 1000,
    });
  }
}

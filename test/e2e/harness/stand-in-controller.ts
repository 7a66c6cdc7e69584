import { createServer } from 'node:http';
import { type Claimant, claims, type Destination } from './ownership-rule.ts';
import { listen } from './site.ts';

export const METRICS_PORT = 8082;

/** A stand-in's memory is a fixed part, and a part for each object of the clusters that it claims. */
const MEMORY = { fixed: 200 * 2 ** 20, perObject: 10 * 1024 };

export interface Load {
  readonly objects: number;
  readonly apps: number;
  /** Per second. */
  readonly reconcileSeconds: number;
  readonly syncing?: boolean;
}

/** What the stand-ins see of the world, and what is wrong with them. */
export interface Surroundings {
  readonly namespace: string;
  destinations(): Destination[];
  /** By server. A cluster that is absent has no Applications, and so no series. */
  readonly load: ReadonlyMap<string, Load>;
  /** Ordinals whose metrics port fails. */
  readonly unreachable: ReadonlySet<number>;
  /** Ordinals that answer, but do no work. */
  readonly hung: ReadonlySet<number>;
}

/** Serves the metrics that an application controller with this ordinal and R would. */
export class StandInController {
  /** By server: seconds spent reconciling. A former owner keeps its last value, as Argo CD does. */
  readonly #work = new Map<string, number>();
  #cpuSeconds = 0;
  #countedAt = performance.now();
  readonly #server = createServer((_, response) => {
    if (this.world.unreachable.has(this.pod.ordinal)) response.destroy();
    else response.setHeader('content-type', 'text/plain; version=0.0.4').end(this.#metrics());
  });

  constructor(
    private readonly pod: Claimant,
    private readonly world: Surroundings,
  ) {}

  async start(address: string): Promise<void> {
    await listen(this.#server, address, METRICS_PORT);
  }

  stop(): void {
    this.#server.close().closeAllConnections();
  }

  #metrics(): string {
    const claimed = this.world.destinations().flatMap(({ server, ...cluster }) => {
      const load = this.world.load.get(server);
      return load && claims(this.pod, cluster) ? [{ server, ...load }] : [];
    });
    this.#count(claimed);
    const objects = claimed.reduce((sum, cluster) => sum + cluster.objects, 0);
    const counters = (name: string, label: string, perWork: number): string[] =>
      [...this.#work].map(([server, work]) => `${name}{${label}="${server}"} ${work * perWork}`);
    return [
      ...claimed.flatMap((cluster) => this.#applications(cluster)),
      ...claimed.map(({ server, objects }) => `argocd_cluster_api_resource_objects{server="${server}"} ${objects}`),
      ...claimed.map(({ server }) => `argocd_cluster_api_resources{server="${server}"} 80`),
      ...counters('argocd_app_reconcile_sum', 'dest_server', 1),
      ...counters('argocd_app_reconcile_count', 'dest_server', 5),
      ...counters('argocd_cluster_events_total', 'server', 40),
      ...counters('argocd_app_k8s_request_total', 'server', 2),
      `process_resident_memory_bytes ${MEMORY.fixed + MEMORY.perObject * objects}`,
      `process_cpu_seconds_total ${this.#cpuSeconds}`,
      '',
    ].join('\n');
  }

  #applications({ server, apps, syncing }: Load & { server: string }): string[] {
    const common = `dest_server="${server}",namespace="${this.world.namespace}",project="default"`;
    return Array.from({ length: apps }, (_, app) => {
      const operation = syncing && app === 0 ? 'sync' : '';
      return `argocd_app_info{${common},name="${new URL(server).host}-${app}",operation="${operation}"} 1`;
    });
  }

  #count(claimed: readonly (Load & { server: string })[]): void {
    const now = performance.now();
    const seconds = this.world.hung.has(this.pod.ordinal) ? 0 : (now - this.#countedAt) / 1000;
    this.#countedAt = now;
    this.#cpuSeconds += 0.02 * seconds;
    for (const { server, reconcileSeconds } of claimed) {
      this.#work.set(server, (this.#work.get(server) ?? 0) + reconcileSeconds * seconds);
      this.#cpuSeconds += 0.2 * reconcileSeconds * seconds;
    }
  }
}

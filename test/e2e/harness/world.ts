import { deepStrictEqual as same, ok } from 'node:assert';
import { dirname } from 'node:path';
import type { KubernetesObject, V1Secret } from '@kubernetes/client-node';
import { stringify } from 'yaml';
import { eventually } from '../../support/wait.ts';
import type { AdminClient } from './admin-client.ts';
import {
  clusterSecret,
  controllerWorkload,
  type Naming,
  NAMINGS,
  serverOf,
  type WorkloadOptions,
} from './argo-objects.ts';
import { Argo } from './argo.ts';
import type { AuditEntry, ControlPlane } from './control-plane.ts';
import { kustomize } from './manifests.ts';
import { Product } from './product.ts';
import { Prometheus } from './prometheus.ts';
import { Site } from './site.ts';

export interface WorldOptions {
  /** `argocd`, or one to create. Worlds on one control plane take turns, each in a namespace of its own. */
  readonly namespace?: string;
  readonly naming?: Naming;
  /** Without one, the planner scrapes the pods itself. */
  readonly prometheus?: boolean;
}

export interface Settings {
  readonly [section: string]: object | string | undefined;
}

/**
 * Every proposal applies at once, so that a scenario takes seconds. Work is not balanced: a rate over so short a window
 * follows the test machine's hiccups.
 */
const QUICK: Settings = {
  metrics: { period: '1s' },
  evaluator: { algorithm: 'none' },
  rollout: { settle: '2s' },
  dimensions: { objects: { weights: { objects: 1 } } },
};

export const clusterNames = (count: number): string[] => Array.from({ length: count }, (_, index) => `c${index}`);

/** One namespace of a control plane, with a stand-in for Argo CD and, once installed, Shardkeeper. */
export class World {
  readonly argo: Argo;
  readonly product: Product;
  prometheus: Prometheus | undefined;
  #charted: KubernetesObject[] = [];
  #revision = 0;

  private constructor(
    readonly plane: ControlPlane,
    readonly site: Site,
    readonly admin: AdminClient,
    naming: Naming,
  ) {
    this.argo = new Argo(site, admin, naming);
    this.product = new Product(site, plane, admin);
  }

  static async open(plane: ControlPlane, options: WorldOptions = {}): Promise<World> {
    const { namespace = 'argocd', naming = NAMINGS.upstream, prometheus = false } = options;
    const admin = namespace === 'argocd' ? plane.admin : await plane.createNamespace(namespace);
    const world = new World(plane, await Site.open(), admin, naming);
    plane.site.defer(() => world.site.close());
    await world.argo.install();
    if (prometheus) await world.startPrometheus();
    return world;
  }

  async startPrometheus(): Promise<void> {
    this.prometheus = await Prometheus.start(this.site, { targets: this.argo.targets() });
  }

  /** Makes way for the next world. */
  async close(): Promise<void> {
    await this.site.close();
    for (const kind of ['mutatingwebhookconfigurations', 'validatingwebhookconfigurations'] as const) {
      for (const { metadata } of await this.admin.list(kind)) await this.admin.delete(kind, metadata!.name!);
    }
  }

  /** Each with two Applications. `shardOf` writes a `shard` by hand. */
  async addClusters(names: readonly string[], objects: number, shardOf?: (index: number) => number | undefined) {
    await this.addSecrets(names, objects, shardOf);
    await this.argo.addApplications(names, 2);
  }

  async addSecrets(names: readonly string[], objects: number, shardOf?: (index: number) => number | undefined) {
    this.argo.setObjects(names, objects);
    for (const [index, name] of names.entries()) {
      await this.admin.create('secrets', clusterSecret(name, shardOf?.(index)));
    }
    await this.argo.secrets.catchUp();
  }

  /** Starts the controller, and waits until its gauges show every cluster. */
  async addController(options: WorkloadOptions, ...others: KubernetesObject[]): Promise<void> {
    await this.startController(options, ...others);
    await this.argo.reporting();
  }

  /** Installs a Helm chart that holds the controller, and any `others`. */
  async startController(options: WorkloadOptions, ...others: KubernetesObject[]): Promise<void> {
    this.#charted = [controllerWorkload(this.argo.naming, options), ...others];
    await this.helmUpgrade();
    await this.running(options.replicas);
  }

  /** Applies that chart again, on the server side, with a new label on each object. Rejects on a field conflict. */
  async helmUpgrade(): Promise<void> {
    const revision = String(++this.#revision);
    for (const { metadata } of this.#charted) metadata!.labels = { ...metadata!.labels, revision };
    this.site.write('argocd/templates/all.yaml', this.#charted.map((object) => stringify(object)).join('---\n'));
    const chart = dirname(this.site.write('argocd/Chart.yaml', 'apiVersion: v2\nname: argocd\nversion: 1.0.0\n'));
    const flags = ['--install', '--server-side=true'];
    await this.plane.helm(['upgrade', 'argocd', chart, '--namespace', this.admin.namespace, ...flags]);
  }

  /** Applies the manifests, starts the processes, and waits for the first plan. Ownership is judged from here. */
  async install(settings: Settings = {}, manifests?: readonly KubernetesObject[]): Promise<void> {
    await this.product.apply(manifests ?? (await kustomize(this.site, { namespace: this.admin.namespace })));
    await this.start(settings);
  }

  async start(settings: Settings = {}): Promise<void> {
    this.configure(settings);
    await this.argo.watcher.reset();
    await this.product.start();
    await eventually(() => this.product.plan());
  }

  /** Laid over the quick settings. A section set to undefined has the product's defaults. */
  configure(settings: Settings): void {
    const config = { ...QUICK, ...settings };
    for (const key of ['metrics', 'rollout']) config[key] = Object.assign({}, QUICK[key], settings[key]);
    if (this.prometheus) config.metrics = Object.assign({ prometheus: { url: this.prometheus.url } }, config.metrics);
    this.product.configure(config);
  }

  /** Runs kubectl in this namespace, on `object` if there is one. */
  kubectl(args: readonly string[], object?: object): Promise<string> {
    const file = object ? ['--filename', '-'] : [];
    return this.plane.kubectl([...args, ...file, '--namespace', this.admin.namespace], JSON.stringify(object));
  }

  annotate(cluster: string, annotations: Readonly<Record<string, string | null>>): Promise<V1Secret> {
    return this.admin.patch('secrets', cluster, { metadata: { annotations } });
  }

  running(replicas: number): Promise<void> {
    return eventually(() => same(this.argo.envReplicas().length, replicas, `running pods: ${this.argo.envReplicas()}`));
  }

  /** Waits until the plan has this count and nothing under way, and each cluster is cached by its planned pod alone. */
  converged(replicas: number, timeout?: number): Promise<void> {
    return eventually(async () => {
      const plan = await this.product.plan();
      const converged = plan.conditions?.find(({ type }) => type === 'Converged');
      same(converged?.status, 'True', `not converged: ${JSON.stringify(plan.conditions)}`);
      // A plan that is held for want of metrics is Converged too, but moves follow as soon as they come.
      const held = plan.conditions?.find(({ type, status }) => type === 'MetricsUnavailable' && status === 'True');
      same(held, undefined, `the plan is held: ${held?.message}`);
      same([plan.replicas, plan.arriving, plan.cycle], [replicas, undefined, undefined]);
      same(this.argo.pods.values().filter(({ metadata }) => !metadata?.deletionTimestamp).length, replicas);
      same(this.argo.envReplicas().length, replicas);
      const planned = [...this.argo.secrets.items.keys()].map((name) => [name, plan.assignments[serverOf(name)]]);
      same(this.argo.shards(), Object.fromEntries(planned));
      same(this.argo.owners(), Object.fromEntries(planned.map(([name, shard]) => [name, [shard]])));
      same(this.argo.unwatched(), []);
    }, timeout);
  }

  /** Waits for a condition of the plan to be true, and returns its reason and message. */
  condition(type: string, text = /./): Promise<string> {
    return eventually(async () => {
      const { conditions = [] } = await this.product.plan();
      const found = conditions.find((condition) => condition.type === type && condition.status === 'True');
      const said = found ? `${found.reason}: ${found.message}` : '';
      ok(text.test(said), `no ${type} condition matches ${text} in ${JSON.stringify(conditions)}`);
      return said;
    });
  }

  /** Every request that Shardkeeper has made. */
  requests(): AuditEntry[] {
    const account = `system:serviceaccount:${this.admin.namespace}:shardkeeper`;
    return this.plane.audit().filter(({ user }) => user.username === account);
  }
}

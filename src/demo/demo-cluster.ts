import type { Install } from '../argocd/install.ts';
import type { Config } from '../config/schema.ts';
import type { JsonPatch } from '../kube/api.ts';
import { readInstall } from '../kube/install.ts';
import { readPlan } from '../kube/plan-store.ts';
import { type Clock, DAY, SECOND } from '../lib/time.ts';
import type { Fleet } from '../load/fleet.ts';
import { PLAN_NAME } from '../plan/plan.ts';
import type { PlanRecord } from '../plan/state.ts';
import { lead } from '../sidecar/index.ts';
import type { Logger } from '../telemetry/logger.ts';
import { PlannerMetrics } from '../telemetry/metrics.ts';
import { systemClock } from '../telemetry/system-clock.ts';
import { LOOPBACK_HOSTS } from '../tls/certificate.ts';
import { issue } from '../tls/issue.ts';
import { startWebhook } from '../webhook/server.ts';
import { askWebhook } from './admission-client.ts';
import { FleetSource } from './fleet-source.ts';
import { MemoryCluster, type Write } from './memory-cluster.ts';
import { CONTROLLER, controllerOf, secretOf } from './objects.ts';
import { reconcileStatefulSet, runStatefulSet } from './stateful-set.ts';

/** Argo CD on an in-memory cluster, beside which the real webhook and the real planner can be started. */
export class DemoCluster {
  readonly cluster: MemoryCluster;
  readonly source: FleetSource;
  /** Every stored write that the webhook changed. */
  readonly mutations: { readonly write: Write; readonly patch: JsonPatch }[] = [];
  readonly #curtain = new AbortController();
  readonly #running: Promise<void>[] = [];

  constructor(
    private readonly fleet: Fleet,
    private readonly clock: Clock,
  ) {
    this.cluster = new MemoryCluster(clock);
    this.source = new FleetSource(fleet);
  }

  async startArgoCd(replicas: number): Promise<void> {
    const { cluster } = this;
    for (const destination of this.fleet.clusters) {
      cluster.store.put('secrets', destination.name, secretOf(destination));
    }
    const controller = controllerOf(replicas);
    cluster.store.put('statefulsets', CONTROLLER, controller);
    while (await reconcileStatefulSet(cluster, controller));
    this.#running.push(runStatefulSet(cluster, CONTROLLER, this.clock, this.#curtain.signal));
  }

  async startShardkeeper(current: Config, log: Logger): Promise<void> {
    const { signal } = this.#curtain;
    const runtime = { api: this.cluster, clock: this.clock, log };
    const config = { current };
    const pair = await issue(LOOPBACK_HOSTS, systemClock.now(), DAY);
    const address = { host: '127.0.0.1', port: 0 };
    const webhook = await startWebhook(runtime, {
      address,
      config,
      certificates: (serve) => Promise.resolve(pair).then(serve),
    });
    this.cluster.admit = async (write) => {
      const patch = await askWebhook(write, webhook.port, pair.ca);
      if (patch.length > 0 && !write.dryRun) this.mutations.push({ write, patch });
      return patch;
    };
    const planner = lead(
      { ...runtime, config, metrics: new PlannerMetrics(), createSource: () => this.source },
      signal,
    );
    this.#running.push(planner.then(() => webhook.stop()));
  }

  install(): Promise<Install> {
    return readInstall(this.cluster, undefined);
  }

  /** The plan once it satisfies `wanted`. `timeout` is in real time, as that is what a person waits. */
  async planWhen(what: string, wanted: (record: PlanRecord) => boolean, timeout = 20 * SECOND): Promise<PlanRecord> {
    for (const started = systemClock.monotonic(); systemClock.monotonic() - started < timeout;) {
      const stored = await readPlan(this.cluster);
      if (stored.kind === 'valid' && wanted(stored.record)) return stored.record;
      await systemClock.sleep(25);
    }
    throw new Error(
      `gave up waiting for ${what}; the plan says:\n${this.cluster.store.get('configmaps', PLAN_NAME)?.data?.summary ?? 'nothing'}`,
    );
  }

  async stop(): Promise<void> {
    this.#curtain.abort();
    await Promise.all(this.#running);
  }
}

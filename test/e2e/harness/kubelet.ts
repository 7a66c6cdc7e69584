import { isDeepStrictEqual } from 'node:util';
import type { V1ContainerStatus, V1Pod } from '@kubernetes/client-node';
import { sleep } from '../../support/wait.ts';
import type { AdminClient } from './admin-client.ts';
import { StandInController } from './controller/controller.ts';
import type { Dependencies } from './controller/dependencies.ts';
import { settingsOf } from './controller/settings.ts';
import type { Mirror } from './mirror.ts';
import { STAND_IN_NODE } from './node.ts';
import type { Algorithm, PodIdentity } from './ownership-rule.ts';
import type { Site } from './site.ts';

const timestamp = (): Date => new Date(Math.floor(Date.now() / 1000) * 1000);

/** Stands in for the scheduler and the kubelet: runs a stand-in for each controller pod, and finishes its deletion. */
export class Kubelet {
  /** Milliseconds from a pod's creation to its start, and from its deletion to its end. */
  delays = { start: 200, stop: 200 };
  /** A pod that does not fit stays Pending. */
  fits: (pod: V1Pod) => boolean = () => true;
  /** What becomes of a resize. Pods that start on a node without support for it never report their resources. */
  resizes: 'Applied' | 'Deferred' | 'Unsupported' = 'Applied';
  /** How pods that start from now on place a cluster that has no shard. No manifest shows it. */
  algorithm: Algorithm | undefined;
  /** By pod UID, of every pod that has run. */
  readonly claimants = new Map<string, PodIdentity>();
  readonly #running = new Map<string, StandInController>();
  readonly #firstSeen = new Map<string, number>();

  constructor(
    private readonly site: Site,
    private readonly admin: AdminClient,
    private readonly pods: Mirror<'pods'>,
    private readonly world: Dependencies,
  ) {}

  get controllers(): StandInController[] {
    return [...this.#running.values()];
  }

  async run(signal: AbortSignal): Promise<void> {
    let collectedAt = performance.now();
    while (!signal.aborted) {
      // All pods collect at once, so that a test can change the whole fleet's load in one step.
      if (performance.now() - collectedAt >= this.world.gaugePeriod) {
        collectedAt = performance.now();
        for (const controller of this.controllers) controller.collectGauges();
      }
      const present = new Set(this.pods.values().map(({ metadata }) => metadata?.uid));
      for (const uid of this.#running.keys()) if (!present.has(uid)) this.#stop(uid);
      // A write fails when the pod has changed or the API server is down; the next round tries again.
      for (const pod of this.pods.values()) await this.#tend(pod).catch(() => undefined);
      await sleep(40);
    }
    for (const uid of this.#running.keys()) this.#stop(uid);
  }

  /** Restarts the pod's container as the kernel's OOM killer would. */
  async oomKill(name: string): Promise<void> {
    const pod = await this.admin.get('pods', name);
    this.#stop(pod.metadata!.uid!);
    await this.#launch(pod);
    const terminated = { reason: 'OOMKilled', exitCode: 137, finishedAt: timestamp() };
    await this.#reportRunning(pod, { restartCount: 1, lastState: { terminated } });
  }

  async #tend(pod: V1Pod): Promise<void> {
    const { name = '', uid = '', deletionTimestamp } = pod.metadata ?? {};
    if (deletionTimestamp) {
      if (!this.#waited(`stop ${uid}`, this.delays.stop)) return;
      this.#stop(uid);
      await this.admin.delete('pods', name, { gracePeriodSeconds: 0, preconditions: { uid } });
    } else if (!pod.spec?.nodeName) {
      await this.#schedule(pod);
    } else if (!pod.status?.podIP && this.#waited(`start ${uid}`, this.delays.start)) {
      if (!this.#running.has(uid)) await this.#launch(pod);
      await this.#reportRunning(pod);
    } else if (pod.status?.podIP) {
      await this.#resize(pod);
    }
  }

  async #resize({ metadata = {}, spec, status = {} }: V1Pod): Promise<void> {
    const given = status.containerStatuses ?? [];
    const asked = given.map((own, at) => ({ ...own, resources: own.resources && spec!.containers[at]!.resources }));
    const isDeferred = this.resizes === 'Deferred';
    const isWaiting = asked.some(({ resources }, at) => !isDeepStrictEqual(resources, given[at]!.resources));
    const conditions = status.conditions!.filter(({ type }) => type !== 'PodResizePending');
    if (isWaiting && isDeferred) conditions.push({ type: 'PodResizePending', status: 'True', reason: 'Deferred' });
    if (conditions.length === status.conditions!.length && (isDeferred || !isWaiting)) return;
    await this.admin.patch('pods', `${metadata.name}/status`, {
      metadata: { resourceVersion: metadata.resourceVersion },
      status: { conditions, containerStatuses: isDeferred ? given : asked },
    });
  }

  async #schedule(pod: V1Pod): Promise<void> {
    const { name, uid } = pod.metadata ?? {};
    if (this.fits(pod)) {
      const binding = { metadata: { name, uid }, target: { kind: 'Node', name: STAND_IN_NODE } };
      await this.admin.call('POST', this.admin.path('pods', `${name}/binding`), binding);
    } else if (!pod.status?.conditions) {
      const conditions = [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable' }];
      await this.admin.patch('pods', `${name}/status`, { status: { conditions } });
    }
  }

  async #launch({ metadata = {}, spec }: V1Pod): Promise<void> {
    const named = metadata.ownerReferences?.[0]?.kind === 'StatefulSet';
    const ordinal = named ? Number(metadata.name?.split('-').at(-1)) : this.#freeOrdinal();
    const settings = settingsOf(spec, await this.admin.list('configmaps'));
    const claimant = { ordinal, env: settings.env, algorithm: this.algorithm };
    const controller = new StandInController(claimant, settings, this.world);
    await controller.start(this.site.podAddress(ordinal));
    this.#running.set(metadata.uid!, controller);
    this.claimants.set(metadata.uid!, claimant);
  }

  /** A Deployment's pods have no ordinal in their names, and take the first shard that is free. */
  #freeOrdinal(): number {
    const taken = new Set(this.controllers.map(({ claimant }) => claimant.ordinal));
    let ordinal = 0;
    while (taken.has(ordinal)) ordinal++;
    return ordinal;
  }

  async #reportRunning({ metadata = {}, spec }: V1Pod, more: Partial<V1ContainerStatus> = {}): Promise<void> {
    const ip = this.site.podAddress(this.claimants.get(metadata.uid!)!.ordinal);
    const now = timestamp();
    const running = { imageID: '', ready: true, restartCount: 0, state: { running: { startedAt: now } }, ...more };
    const status = {
      phase: 'Running',
      podIP: ip,
      podIPs: [{ ip }],
      conditions: ['PodScheduled', 'Ready'].map((type) => ({ type, status: 'True', lastTransitionTime: now })),
      containerStatuses: spec?.containers.map(({ name, image, resources }) => ({
        name,
        image,
        ...(this.resizes !== 'Unsupported' && { resources }),
        ...running,
      })),
    };
    await this.admin.patch('pods', `${metadata.name}/status`, { metadata: { uid: metadata.uid }, status });
  }

  #stop(uid: string): void {
    this.#running.get(uid)?.stop();
    this.#running.delete(uid);
  }

  #waited(key: string, delay: number): boolean {
    if (!this.#firstSeen.has(key)) this.#firstSeen.set(key, performance.now());
    return performance.now() - this.#firstSeen.get(key)! >= delay;
  }
}

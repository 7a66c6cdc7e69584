import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import type { V1Container, V1ContainerStatus } from '@kubernetes/client-node';
import { pause } from '../wait.ts';
import { verdicts } from './probe.ts';

/** One container of a pod: a process that is probed, and started again when it ends. */
export class Container {
  readonly status: V1ContainerStatus;
  #process: ChildProcess | undefined;
  #stopping = false;

  constructor(
    readonly spec: V1Container,
    private readonly changed: () => void,
  ) {
    const { name, image = '' } = spec;
    const state = { waiting: { reason: 'ContainerCreating' } };
    this.status = { name, image, imageID: image, ready: false, restartCount: 0, state };
  }

  /** `prepare` resolves to the function that starts the process. */
  async run(address: string, prepare: () => Promise<() => ChildProcess>): Promise<void> {
    for (let restartCount = 0; !this.#stopping; restartCount++) {
      const launch = await prepare();
      if (this.#stopping) return;
      const child = launch();
      const startedAt = new Date();
      this.#process = child;
      this.#set({ restartCount, ready: !this.spec.readinessProbe, state: { running: { startedAt } } });
      void this.#probeReadiness(child, address);
      void this.#probeLiveness(child, address);
      const [code] = await once(child, 'exit');
      this.#process = undefined;
      const reason = code === 0 ? 'Completed' : 'Error';
      const terminated = { exitCode: code ?? 137, reason, startedAt, finishedAt: new Date() };
      if (this.#stopping) return this.#set({ ready: false, state: { terminated } });
      this.#set({ ready: false, lastState: { terminated }, state: { waiting: { reason: 'CrashLoopBackOff' } } });
      // The kubelet's back-off: none the first time, then from 10 s to 5 minutes.
      await pause(restartCount === 0 ? 1 : Math.min(5 * 2 ** restartCount, 300));
    }
  }

  kill(): void {
    this.#process?.kill('SIGKILL');
  }

  async stop(graceSeconds: number): Promise<void> {
    this.#stopping = true;
    if (!this.#process) return;
    const deadline = setTimeout(() => this.kill(), 1000 * graceSeconds);
    this.#process.kill('SIGTERM');
    await once(this.#process, 'exit');
    clearTimeout(deadline);
  }

  async #probeReadiness(child: ChildProcess, address: string): Promise<void> {
    if (!this.spec.readinessProbe) return;
    for await (const ready of verdicts(this.spec.readinessProbe, this.spec, address, () => this.#process === child)) {
      if (ready !== this.status.ready) this.#set({ ready });
    }
  }

  async #probeLiveness(child: ChildProcess, address: string): Promise<void> {
    if (!this.spec.livenessProbe) return;
    for await (const alive of verdicts(this.spec.livenessProbe, this.spec, address, () => this.#process === child)) {
      if (!alive) this.kill();
    }
  }

  #set(change: Partial<V1ContainerStatus>): void {
    Object.assign(this.status, change);
    this.changed();
  }
}

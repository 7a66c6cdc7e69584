import type { V1Container } from '@kubernetes/client-node';
import { sleep } from '../../support/wait.ts';
import type { Child, Result } from './process.ts';
import type { Site } from './site.ts';
import { cliPath } from './tools.ts';

export interface ContainerOptions {
  /** Replaces the manifest's variables of the same names. */
  readonly env: Readonly<Record<string, string>>;
  readonly args: readonly string[];
}

/** One container of the shipped Deployment, as a process. Its ports move to the site's loopback address. */
export class Container {
  /** Whether the last readiness probe passed. */
  ready = false;
  readonly #runs: Child[] = [];
  readonly #stopped = new Set<Child>();

  private constructor(
    private readonly site: Site,
    private readonly spec: V1Container,
    private readonly ports: ReadonlyMap<number, number>,
    private readonly options: ContainerOptions,
  ) {}

  static async create(site: Site, spec: V1Container, options: ContainerOptions): Promise<Container> {
    const ports = new Map<number, number>();
    for (const { containerPort } of spec.ports ?? []) ports.set(containerPort, await site.freePort());
    return new Container(site, spec, ports, options);
  }

  get name(): string {
    return this.spec.name;
  }

  get process(): Child {
    return this.#runs.at(-1)!;
  }

  /** Of every run so far. */
  get logs(): string {
    return this.#runs.map(({ stdout, stderr }) => stdout + stderr).join('');
  }

  port(name: string): number {
    return this.ports.get(this.spec.ports!.find((port) => port.name === name)!.containerPort)!;
  }

  get healthAddress(): string {
    return `${this.site.host}:${this.port(`${this.spec.name}-metrics`)}`;
  }

  /** Reads a path of the health port, which must answer 200. */
  async read(path: string): Promise<string> {
    const response = await fetch(`http://${this.healthAddress}${path}`, { signal: AbortSignal.timeout(10_000) });
    const body = await response.text();
    if (!response.ok) throw new Error(`${this.spec.name} ${path}: ${response.status} ${body}`);
    return body;
  }

  async start(): Promise<void> {
    const local = (_: string, port: string): string => `${this.site.host}:${this.ports.get(Number(port))}`;
    const args = this.spec.args!.map((arg) => arg.replace(/^:(\d+)$/, local));
    const env = { ...Object.fromEntries(this.spec.env!.map(({ name, value }) => [name, value])), ...this.options.env };
    const child = this.site.spawn(process.execPath, [cliPath(), ...args, ...this.options.args], { env });
    this.#runs.push(child);
    void this.#probe(child);
    await child.ready(() => {
      if (!this.ready) throw new Error(`${this.spec.name} is not ready:\n${child.stderr.slice(-3000)}`);
    });
  }

  /** As a deleted pod does, it leaves its Service at once, whatever a probe under way then finds. */
  stop(signal: NodeJS.Signals = 'SIGKILL'): Promise<Result> {
    this.#stopped.add(this.process);
    this.ready = false;
    return this.process.stop(signal);
  }

  async #probe(child: Child): Promise<void> {
    const path = (this.spec.readinessProbe ?? this.spec.livenessProbe)!.httpGet!.path!;
    while (child.running && !this.#stopped.has(child)) {
      const passed = await this.read(path).then(
        () => true,
        () => false,
      );
      if (child === this.process) this.ready = passed && child.running && !this.#stopped.has(child);
      await sleep(this.ready ? 500 : 100, undefined, { ref: false });
    }
  }
}

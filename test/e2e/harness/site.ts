import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Child, type RunOptions } from './process.ts';

// Whoever listens on this port at an address ending in .200 owns that /24, until it exits.
const CLAIM_PORT = 20_200;

export async function listen<S extends Server>(server: S, host: string, port = 0): Promise<S> {
  await once(server.listen(port, host), 'listening');
  return server;
}

export function portOf(server: Server): number {
  return (server.address() as AddressInfo).port;
}

/** A scratch folder, a loopback /24 that no other harness has, and everything started there. */
export class Site {
  readonly dir = mkdtempSync(join(tmpdir(), 'shardkeeper-e2e-'));
  /** The address of everything that is not a controller pod or a Service. */
  readonly host: string;
  readonly serviceRange: string;
  readonly #cleanups: (() => unknown)[] = [];
  readonly #ports = new Set([CLAIM_PORT]);

  private constructor(private readonly prefix: string) {
    this.host = `${prefix}.200`;
    this.serviceRange = `${prefix}.224/27`;
    this.defer(() => rmSync(this.dir, { recursive: true, force: true }));
  }

  static async open(): Promise<Site> {
    const prefix = `127.${randomInt(80, 250)}.${randomInt(256)}`;
    try {
      const claim = await listen(createServer().unref(), `${prefix}.200`, CLAIM_PORT);
      const site = new Site(prefix);
      site.defer(() => claim.close());
      return site;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return Site.open();
      throw error;
    }
  }

  /** For an index from 0 to 198. */
  podAddress(index: number): string {
    return `${this.prefix}.${index + 1}`;
  }

  /** A port of `host`. It stays free until used, as nobody else binds that address. */
  async freePort(): Promise<number> {
    const server = await listen(createServer(), this.host);
    const port = portOf(server);
    await once(server.close(), 'close');
    if (this.#ports.has(port)) return this.freePort();
    this.#ports.add(port);
    return port;
  }

  /** Writes a scratch file in one step, as the kubelet updates a mounted one, and returns its path. */
  write(name: string, content: string): string {
    const path = join(this.dir, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(`${path}.new`, content);
    renameSync(`${path}.new`, path);
    return path;
  }

  /** Starts a process whose home is the scratch folder, and which `close` ends. */
  spawn(command: string, args: readonly string[], options: RunOptions = {}): Child {
    const child = new Child(command, args, { ...options, env: { HOME: this.dir, ...options.env } });
    this.defer(() => child.stop());
    return child;
  }

  /** Registers work for `close`, which does the latest first. */
  defer(cleanup: () => unknown): void {
    this.#cleanups.push(cleanup);
  }

  async close(): Promise<void> {
    for (const cleanup of this.#cleanups.splice(0).reverse()) await cleanup();
  }
}

import { readFileSync } from 'node:fs';
import autocannon from 'autocannon';
import type { Child } from '../../e2e/harness/process.ts';
import { eventually } from '../../support/wait.ts';

export interface Target {
  readonly url: string;
  readonly child: Child;
  readonly bodies: readonly string[];
  /** Text that every answer must hold. */
  readonly expected: string;
}

export interface Round {
  readonly perSecond: number;
  /** Milliseconds. */
  readonly p99: number;
  /** The server's own CPU time for each request, in microseconds. */
  readonly cpu: number;
}

export const CONNECTIONS = 16;

export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))]!;
}

export function residentMegabytes(pid: number | undefined): number {
  return (Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) * 1024) / 1e6;
}

/** Needs report-heap.js in the child. */
export function liveMegabytes(child: Child): Promise<number> {
  child.stdout = '';
  child.signal('SIGUSR2');
  return eventually(() => Number(/live (\d+)\n/.exec(child.stdout)![1]) / 1e6);
}

function cpuMicroseconds(pid: number | undefined): number {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').slice(13, 15);
  return (Number(user) + Number(system)) * 10_000;
}

/** Sends this many reviews over kept-alive connections, each as soon as the last is answered. */
export async function load({ url, child: { pid }, bodies, expected }: Target, amount: number): Promise<Round> {
  const latencies: number[] = [];
  const span = { first: 0, last: 0 };
  const cpuBefore = cpuMicroseconds(pid);
  const { errors, non2xx, mismatches } = await autocannon({
    url,
    amount,
    connections: CONNECTIONS,
    sampleInt: 50,
    requests: bodies.map((body) => ({ method: 'POST', headers: { 'content-type': 'application/json' }, body })),
    verifyBody: (body: string) => body.includes(expected),
  }).on('response', (_client: unknown, _status: number, _bytes: number, latency: number) => {
    span.last = performance.now();
    span.first ||= span.last;
    latencies.push(latency);
  });
  if (errors + non2xx + mismatches > 0) {
    throw new Error(`${url}: ${errors} errors, ${non2xx + mismatches} wrong answers`);
  }
  return {
    perSecond: (1000 * amount) / (span.last - span.first),
    p99: quantile(latencies, 0.99),
    cpu: (cpuMicroseconds(pid) - cpuBefore) / amount,
  };
}

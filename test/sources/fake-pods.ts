// Controller pods whose series a test sets, read by either source and handed to the planner.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import type { Install } from '../../src/argocd/install.ts';
import { configOf } from '../../src/config/config.ts';
import type { Config, Settings } from '../../src/config/schema.ts';
import { decide, type Decision, History, readPlannerState } from '../../src/planner/index.ts';
import { createSource } from '../../src/sources/index.ts';
import { type Measure, RECONCILIATION_QUEUE, SERIES } from '../../src/sources/series.ts';
import type { MetricsSource, Poll } from '../../src/sources/source.ts';
import { CONTROLLER, serverOf } from '../support/objects.ts';
import { installOf } from './install.ts';

type Values = Partial<Record<Measure, number>>;

export interface Pod {
  /** By cluster name, which is empty for no destination. A counter's value is its rate. */
  clusters: Record<string, Values>;
  queue: { queueDepth: number; queueSeconds: number } | undefined;
  down?: boolean;
}

const PERIOD = 60_000;

export const SOURCES = ['a direct scrape', 'Prometheus'] as const;
export const LOAD = { apps: 10, objects: 70_000, reconcileSeconds: 0.5 };

export class FakePods {
  /** Eight clusters, c0 to c7, whose objects need all four pods. */
  readonly pods: Pod[] = [0, 1, 2, 3].map((ordinal) => ({
    clusters: { [`c${ordinal}`]: { ...LOAD }, [`c${ordinal + 4}`]: { ...LOAD } },
    queue: { queueDepth: 0, queueSeconds: 0 },
  }));
  /** What the secrets say. The planner's target is never carried out. */
  readonly shards = new Map(Array.from({ length: 8 }, (_, at) => [serverOf(`c${at}`), at % 4]));
  image = 'argocd:v3.1.0';
  now = Date.UTC(2026, 0, 5);
  reading!: Poll;
  last!: Decision;
  source!: MetricsSource;
  #config!: Config;
  #history!: History;
  readonly #counters = new Map<string, { at: number; value: number }>();
  readonly #prometheus = createServer(async (request, response) => {
    const form = new URLSearchParams((await text(request)) || request.url!.split('?')[1]);
    const rows = this.#answer(form.get('query')!);
    const at = Number(form.get('start') ?? this.now / 1000);
    const data = form.has('start')
      ? { resultType: 'matrix', result: rows.map(([metric, value]) => ({ metric, values: [[at, `${value}`]] })) }
      : { resultType: 'vector', result: rows.map(([metric, value]) => ({ metric, value: [at, `${value}`] })) };
    response.setHeader('content-type', 'application/json').end(JSON.stringify({ status: 'success', data }));
  });

  async start(kind: (typeof SOURCES)[number], settings: Settings = {}): Promise<this> {
    await once(this.#prometheus.listen(0, '127.0.0.1'), 'listening');
    const { port } = this.#prometheus.address() as AddressInfo;
    const prometheus = kind === 'Prometheus' ? { url: `http://127.0.0.1:${port}` } : {};
    this.#config = configOf({ evaluator: { algorithm: 'none' }, ...settings, metrics: { prometheus } });
    this.#history = new History(this.#config);
    const now = () => this.now;
    this.source = createSource(this.#config, {
      clock: { now, monotonic: now, sleep: async (duration) => void (this.now += duration) },
      proxy: { readPod: async (name) => this.#page(Number(name.at(-1))) },
    });
    return this;
  }

  stop(): void {
    this.#prometheus.close().closeAllConnections();
  }

  get install(): Install {
    const install = installOf({ servers: [...this.shards.keys()], ips: this.pods.map(() => undefined) });
    const clusters = install.clusters.map((cluster) => ({ ...cluster, shard: this.shards.get(cluster.server) }));
    return { ...install, clusters, controller: { ...install.controller, image: this.image } };
  }

  /** Polls once a minute, and returns each different outcome. */
  async run(polls = 1): Promise<string[]> {
    const outcomes = new Set<string>();
    for (let poll = 0; poll < polls; poll++) {
      this.reading = await this.source.poll(this.install, (this.now += PERIOD));
      this.#history.add(this.reading);
      const clusters = [...this.shards].map(([server, shard]) => {
        return { server, name: new URL(server).host.split('.')[0], shard, overrides: {}, fixed: false };
      });
      const input = { now: this.now, clusters, replicas: 4, history: this.#history, memory: readPlannerState() };
      this.last = decide(input, this.#config);
      const { replicas, assignments } = this.last.target;
      const moves = clusters.some(({ server, shard }) => assignments.get(server) !== shard) ? ['moves'] : [];
      const doubts = this.last.findings.filter(({ type }) => type === 'MetricsUnavailable');
      outcomes.add([replicas, ...moves, ...doubts.map(({ reason }) => reason)].join(' '));
    }
    return [...outcomes];
  }

  loadOf(name: string) {
    const { apps, objects, reconcileSeconds } = this.last.loads.get(serverOf(name))!.metrics;
    return { apps, objects, reconcileSeconds };
  }

  change(values: Values, ordinals = [0, 1, 2, 3]): void {
    for (const ordinal of ordinals) {
      for (const cluster of Object.values(this.pods[ordinal].clusters)) Object.assign(cluster, values);
    }
  }

  #series({ clusters, queue }: Pod): [Measure, string, number][] {
    const named = Object.entries(clusters).map(([name, values]) => [name && serverOf(name), values] as const);
    return [...named, [RECONCILIATION_QUEUE, queue ?? {}] as const].flatMap(([label, values]) =>
      Object.entries(values).flatMap(([measure, value]): [Measure, string, number][] =>
        value === undefined ? [] : [[measure as Measure, label, value]],
      ),
    );
  }

  async *#page(ordinal: number): AsyncGenerator<Uint8Array> {
    if (this.pods[ordinal].down) throw new Error('connection refused');
    for (const [measure, label, value] of this.#series(this.pods[ordinal])) {
      const series = `${SERIES[measure].name}{${SERIES[measure].label}="${label}"}`;
      const before = this.#counters.get(ordinal + series) ?? { at: this.now - PERIOD, value: 0 };
      const total = before.value + (value * (this.now - before.at)) / 1000;
      this.#counters.set(ordinal + series, { at: this.now, value: total });
      yield Buffer.from(`${series} ${SERIES[measure].counter ? total : value}\n`);
    }
  }

  #answer(query: string): [Record<string, string>, number][] {
    return this.pods.flatMap((pod, ordinal): [Record<string, string>, number][] => {
      const target = { namespace: 'argocd', pod: `${CONTROLLER}-${ordinal}` };
      if (pod.down) return [];
      if (query.includes('label_replace')) return [[target, this.now / 1000]];
      return this.#series(pod)
        .filter(([measure]) => query.includes(`${SERIES[measure].name}{`))
        .map(([measure, label, value]) => [{ ...target, [SERIES[measure].label!]: label }, value]);
    });
  }
}

import { join } from 'node:path';
import { type Child, output } from './process.ts';
import type { Site } from './site.ts';
import { toolPath } from './tools.ts';

export interface Target {
  /** HOST:PORT */
  readonly address: string;
  readonly labels?: Readonly<Record<string, string>>;
}

export interface PrometheusOptions {
  /** Scraped every second, from about five seconds after the start. */
  readonly targets?: readonly Target[];
  /** The past, as OpenMetrics text with timestamps and a closing `# EOF`. */
  readonly history?: string;
}

export interface Series {
  readonly labels: Readonly<Record<string, string>>;
  readonly value: number;
}

interface Answer {
  readonly error?: string;
  readonly data: { readonly result: { metric: Record<string, string>; value: [number, string] }[] };
}

/** A real Prometheus, which ends with its site. It keeps its address and its data across a restart. */
export class Prometheus {
  readonly url: string;
  readonly #folder: string;
  #child: Child | undefined;

  private constructor(
    private readonly site: Site,
    port: number,
  ) {
    this.url = `http://${site.host}:${port}`;
    this.#folder = `prometheus-${port}`;
  }

  static async start(site: Site, { targets = [], history }: PrometheusOptions = {}): Promise<Prometheus> {
    const prometheus = new Prometheus(site, await site.freePort());
    prometheus.#configure(targets);
    if (history) await prometheus.#backfill(history);
    await prometheus.start();
    return prometheus;
  }

  async start(): Promise<void> {
    this.#child = this.site.spawn(toolPath('prometheus'), [
      `--config.file=${this.#path('config.json')}`,
      `--storage.tsdb.path=${this.#path('data')}`,
      '--storage.tsdb.retention.time=10y',
      `--web.listen-address=${new URL(this.url).host}`,
    ]);
    await this.#child.ready(() => this.query('vector(1)'));
  }

  async stop(): Promise<void> {
    await this.#child?.stop();
  }

  /** Accepts connections and answers nothing, until `resume`. */
  hang(): void {
    this.#child?.signal('SIGSTOP');
  }

  resume(): void {
    this.#child?.signal('SIGCONT');
  }

  async query(query: string): Promise<Series[]> {
    const response = await fetch(`${this.url}/api/v1/query`, { method: 'POST', body: new URLSearchParams({ query }) });
    const { error, data } = (await response.json()) as Answer;
    if (error) throw new Error(`${query}: ${error}`);
    return data.result.map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }));
  }

  /** Those that the targets declare, with or without a series. */
  async metricNames(): Promise<string[]> {
    const { data } = (await (await fetch(`${this.url}/api/v1/metadata`)).json()) as { data: object };
    return Object.keys(data);
  }

  #configure(targets: readonly Target[]): void {
    const groups = targets.map(({ address, labels }) => ({ targets: [address], labels }));
    const config = { global: { scrape_interval: '1s' }, scrape_configs: [{ job_name: 'e2e', static_configs: groups }] };
    this.site.write(`${this.#folder}/config.json`, JSON.stringify(config));
  }

  async #backfill(history: string): Promise<void> {
    const file = this.site.write(`${this.#folder}/history.txt`, history);
    const command = ['tsdb', 'create-blocks-from', 'openmetrics', '--max-block-duration=720h'];
    await output(toolPath('promtool'), [...command, file, this.#path('data')]);
  }

  #path(name: string): string {
    return join(this.site.dir, this.#folder, name);
  }
}

import { join } from 'node:path';
import type { Site } from './site.ts';
import { toolPath } from './tools.ts';

export interface StoredSeries {
  readonly metric: Readonly<Record<string, string>>;
  readonly values: readonly number[];
  /** In milliseconds. */
  readonly timestamps: readonly number[];
}

interface Options {
  readonly history?: readonly StoredSeries[];
  /** HOST:PORT, each with its labels. They are scraped every second. */
  readonly targets?: readonly { readonly address: string; readonly labels?: Readonly<Record<string, string>> }[];
}

/** A real single-node VictoriaMetrics, which ends with its site. Its limits on queries are the default ones. */
export class VictoriaMetrics {
  private constructor(readonly url: string) {}

  static async start(site: Site, { history = [], targets = [] }: Options = {}): Promise<VictoriaMetrics> {
    const port = await site.freePort();
    const store = new VictoriaMetrics(`http://${site.host}:${port}`);
    const groups = targets.map(({ address, labels }) => ({ targets: [address], labels }));
    const config = { global: { scrape_interval: '1s' }, scrape_configs: [{ job_name: 'e2e', static_configs: groups }] };
    const child = site.spawn(toolPath('victoria-metrics'), [
      `-storageDataPath=${join(site.dir, `victoria-${port}/data`)}`,
      `-promscrape.config=${site.write(`victoria-${port}/config.json`, JSON.stringify(config))}`,
      '-retentionPeriod=50y',
      `-httpListenAddr=${site.host}:${port}`,
    ]);
    await child.ready(() => store.flush());
    await store.#post('/api/v1/import', history.map((series) => JSON.stringify(series)).join('\n'));
    await store.flush();
    return store;
  }

  /** Makes all that has arrived visible to queries. */
  flush(): Promise<void> {
    return this.#post('/internal/force_flush');
  }

  async #post(path: string, body = ''): Promise<void> {
    const response = await fetch(this.url + path, { method: 'POST', body });
    const text = await response.text();
    if (!response.ok) throw new Error(`${path}: ${text}`);
  }
}

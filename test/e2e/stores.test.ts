// How real metrics stores are deployed: in pairs, shared with other installs, scraping slowly, and holding a week.
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import type { Install } from '../../src/argocd/install.ts';
import { readBackOf } from '../../src/checkpoint/replay.ts';
import { configOf } from '../../src/config/config.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../src/lib/time.ts';
import { BUILT_IN_METRICS, type Sample } from '../../src/load/sample.ts';
import { createSource } from '../../src/sources/index.ts';
import { installOf } from '../sources/install.ts';
import { CONTROLLER } from '../support/objects.ts';
import { eventually } from '../support/wait.ts';
import { Prometheus } from './harness/prometheus.ts';
import { listen, portOf, Site } from './harness/site.ts';
import { VictoriaMetrics } from './harness/victoria-metrics.ts';
import {
  END,
  type Labels,
  loadOf,
  pod,
  PROCESS,
  sampled,
  scraped,
  type Series,
  serving,
  STORES,
} from './stores/past.ts';

const A = 'https://a.example';
const ZERO = `${CONTROLLER}-0`;
const SPAN = 1200;
const WEEK = (7 * DAY) / SECOND;
const MANY = 150;

/** A pod whose counters never reset, so that a rate is the same over any two scrapes. */
const controller = (size: number, appLabels: Labels = {}): Series[] => [
  ...serving(A, size, appLabels).filter(([name]) => name !== 'argocd_app_reconcile_count'),
  ['argocd_app_reconcile_count', { dest_server: A, ...appLabels }, (seconds) => 3 * seconds],
  ['syncs', { server: A }, () => size],
  ...PROCESS,
];

const pair = (namespace: string, label: string, until?: number): Series[] => [
  ...scraped({ ...pod(namespace, 0), job: namespace, [label]: 'a' }, controller(1), until),
  ...scraped({ ...pod(namespace, 0), job: namespace, [label]: 'b' }, controller(1)),
];

// Two installs of one chart, scraped by one job that writes the pod's name into `instance`.
const namesake = (namespace: string, size: number): Series[] =>
  scraped({ ...pod(namespace, 0), job: 'metrics', instance: ZERO }, controller(size, { exported_namespace: 'team' }));

const addressOf = (ordinal: number): string => `127.100.100.${ordinal + 100}`;

const HISTORY = [
  ...sampled(
    [
      ...pair('thanos', 'replica'),
      ...pair('operator', 'prometheus_replica'),
      ...pair('unheard-of', 'writer'),
      ...pair('half-down', 'replica', SPAN - 210),
      ...pair('no-process', 'writer').filter(([name]) => !name.startsWith('process_')),
      ...['a', 'b'].flatMap((writer) =>
        scraped({ namespace: 'unnamed', instance: '127.0.4.1:8082', writer }, controller(1)),
      ),
      ...namesake('blue', 1),
      ...namesake('green', 7),
      ...scraped({ pod: ZERO, instance: '127.0.1.1:8082' }, controller(4, { namespace: 'elsewhere' })),
      ...scraped({ ...pod('host', 0), instance: '127.0.2.1:8082' }, controller(5, { namespace: 'virtual' })),
      ...Array.from({ length: MANY }, (_, ordinal) =>
        scraped({ ...pod('relabelled', ordinal), instance: `${addressOf(ordinal)}:8082` }, PROCESS),
      ).flat(),
    ],
    30,
    SPAN,
  ),
  ...sampled(scraped({ ...pod('slow', 0), job: 'slow' }, controller(2)), 300, 3600),
  ...sampled(
    scraped({ ...pod('week', 0), job: 'week' }, [
      ...controller(2).filter(([name]) => name !== 'argocd_cluster_api_resource_objects'),
      ['argocd_cluster_api_resource_objects', { server: A }, (seconds) => seconds / 300],
    ]),
    300,
    WEEK,
  ),
];

const installIn = (namespace: string, ips: (string | undefined)[] = [undefined]): Install =>
  installOf({ servers: [A], ips, namespace });

function sourceAt(url: string, prometheus = {}, more = {}, metrics: readonly string[] = BUILT_IN_METRICS) {
  return createSource(configOf({ metrics: { prometheus: { url, ...prometheus }, ...more } }), { metrics });
}

async function all(samples: AsyncIterable<Sample>): Promise<Sample[]> {
  const read: Sample[] = [];
  for await (const sample of samples) read.push(sample);
  return read;
}

let site: Site;
beforeAll(async () => {
  site = await Site.open();
});
afterAll(() => site.close());

describe.each(STORES)('%s', (name, start) => {
  let url: string;
  beforeAll(async () => {
    ({ url } = await start(site, HISTORY));
  });

  test.each(['thanos', 'operator', 'unheard-of'])('copies from an HA pair count once: %s', async (namespace) => {
    const { clusters, pods } = await sourceAt(url).poll(installIn(namespace), END);
    expect([clusters.get(A), pods.get(ZERO)?.memory]).toEqual([loadOf(1), 5e8]);
    const past = await all(
      sourceAt(url).readBack!(installIn(namespace), { from: END - MINUTE, to: END, step: MINUTE }),
    );
    expect(past.map((sample) => sample.clusters.get(A))).toEqual([loadOf(1), loadOf(1)]);
  });

  test('copies of a pod that only its address names count once', async () => {
    expect((await sourceAt(url).poll(installIn('unnamed', ['127.0.4.1']), END)).clusters.get(A)).toEqual(loadOf(1));
  });

  test('copies with no process series count once by a configured label', async () => {
    const source = sourceAt(url, { replicaLabels: ['writer'] });
    expect((await source.poll(installIn('no-process'), END)).clusters.get(A)).toEqual(loadOf(1));
  });

  test('a copy that has stopped neither counts nor dates the report', async () => {
    const { clusters, reportedAt } = await sourceAt(url).poll(installIn('half-down'), END);
    expect([clusters.get(A), reportedAt.get(ZERO)]).toEqual([loadOf(1), END]);
  });

  test("a custom metric's copies count once", async () => {
    const custom = { syncs: { query: 'sum by (server, replica) (syncs{namespace="{{ .namespace }}"})' } };
    const { clusters } = await sourceAt(url, {}, { custom }, ['syncs']).poll(installIn('thanos'), END);
    expect(clusters.get(A)).toEqual({ syncs: 1 });
  });

  test('a namesake in another namespace is not added, even under the same job and instance', async () => {
    expect((await sourceAt(url).poll(installIn('blue'), END)).clusters.get(A)).toEqual(loadOf(1));
    expect((await sourceAt(url).poll(installIn('green'), END)).clusters.get(A)).toEqual(loadOf(7));
  });

  test("a pod with no namespace label belongs to its Applications' namespace, and to no other", async () => {
    expect((await sourceAt(url).poll(installIn('elsewhere'), END)).clusters.get(A)).toEqual(loadOf(4));
    expect((await sourceAt(url).poll(installIn('empty'), END)).clusters.size).toBe(0);
  });

  test('a pod whose namespace label has another value is known by its address', async () => {
    expect((await sourceAt(url).poll(installIn('virtual', ['127.0.2.1']), END)).clusters.get(A)).toEqual(loadOf(5));
  });

  test(`the addresses of ${MANY} pods fit the limit on a query's length`, async () => {
    const ips = Array.from({ length: MANY }, (_, ordinal) => addressOf(ordinal));
    const { pods } = await sourceAt(url, {}, { period: '15s' }).poll(installIn('many', ips), END);
    expect([...pods.values()]).toEqual(ips.map(() => ({ memory: 5e8, cpu: expect.closeTo(0.25) })));
  });

  test('no selector takes a series of an install in another namespace', async () => {
    const selectors = new Set<string>();
    const relay = createServer(async (request, response) => {
      const body = new URLSearchParams(await text(request));
      for (const [selector] of body.get('query')!.matchAll(/\w+\{(?:[^"}]|"(?:\\.|[^"\\])*")*\}/g)) {
        selectors.add(selector);
      }
      response.end(await (await fetch(url + request.url, { method: 'POST', body })).text());
    });
    await listen(relay, site.host);
    site.defer(() => relay.close().closeAllConnections());
    await sourceAt(`http://${site.host}:${portOf(relay)}`).poll(installIn('blue', ['127.0.3.1']), END);

    const query = `count by (namespace) (${[...selectors].map((each) => `count by (namespace) (${each})`).join(' or ')})`;
    const body = new URLSearchParams({ query, time: String(END / SECOND) });
    const answer = await fetch(`${url}/api/v1/query`, { method: 'POST', body });
    const { data } = (await answer.json()) as { data: { result: { metric: Labels }[] } };
    // A series with no namespace may be anyone's, until its pod's Applications are seen.
    expect(data.result.flatMap(({ metric }) => metric.namespace ?? []).sort()).toEqual(['blue', 'elsewhere']);
  });

  test.each([0, 149, 151, 299])('a scrape every 5 minutes gives every metric, %d s after one', async (seconds) => {
    const { clusters, unscraped } = await sourceAt(url).poll(installIn('slow'), END + seconds * SECOND);
    expect([clusters.get(A), unscraped?.size]).toEqual([loadOf(2), 0]);
  });

  test('a maxAge under the scrape interval is named as the setting to raise', async () => {
    await expect(sourceAt(url, {}, { maxAge: '3m' }).poll(installIn('slow'), END)).rejects.toThrow(
      'the pods are scraped every 5m, but metrics.maxAge is 3m; raise it to 13m, or remove it',
    );
  });

  test('a scrape that is overdue names the lookback', async () => {
    const source = sourceAt(url);
    await source.poll(installIn('slow'), END);
    const { unscraped } = await source.poll(installIn('slow'), END + 6 * MINUTE);
    expect(unscraped?.get(ZERO)).toMatch(/scraped every 5m.*lookback.*metrics\.prometheus\.params/);
  });

  test('a week is read back with each value at its own time', async () => {
    const until = END - 7 * MINUTE;
    const config = configOf({ load: { window: '168h' } });
    const { samples, step } = readBackOf(sourceAt(url), installIn('week'), config, until)!;
    const read = (await all(samples)).filter(({ at }) => at > END - 7 * DAY + HOUR);
    const times = Array.from({ length: read.length }, (_, index) => until - (read.length - index) * step);
    expect(read.length).toBe(667);
    expect(read.map(({ at, clusters }) => [at, clusters.get(A)])).toEqual(
      times.map((at) => [at, { ...loadOf(2), objects: Math.floor((at - END + 7 * DAY) / (5 * MINUTE)) }]),
    );
  });

  if (name !== 'VictoriaMetrics') return;
  test('URL parameters reach the store', async () => {
    const objects = async (extra_label: string[]) =>
      (await sourceAt(url, { params: { extra_label } }).poll(installIn('thanos'), END)).clusters.get(A)?.objects;
    expect(await objects(['job=thanos', 'replica=a'])).toBe(1000);
    expect(await objects(['job=thanos', 'replica=c'])).toBeUndefined();
  });
});

test('a pod whose scrapes begin to fail is not scraped, and does not pass for an idle one', async () => {
  let isFailing = false;
  const emptied = new Set<string | undefined>();
  const page = `argocd_app_info{dest_server="${A}"} 1\nprocess_resident_memory_bytes 1000\n`;
  const server = await listen(
    createServer(({ headers }, response) => {
      if (!isFailing) return void response.end(page);
      // Older releases of VictoriaMetrics mark series stale only when a page lacks them, so each store first gets one that does.
      response.writeHead(emptied.has(headers['user-agent']) ? 500 : 200).end('other 1\n');
      emptied.add(headers['user-agent']);
    }),
    site.host,
  );
  site.defer(() => server.close().closeAllConnections());
  const targets = [{ address: `${site.host}:${portOf(server)}`, labels: pod('live', 0) }];
  const victoria = await VictoriaMetrics.start(site, { targets });
  const sources = [victoria, await Prometheus.start(site, { targets })].map(({ url }) =>
    // VictoriaMetrics otherwise answers as of 30 s ago.
    sourceAt(url, { params: { nocache: 1 } }, { maxAge: '1h' }),
  );
  const polls = async () => {
    await victoria.flush();
    const answers = await Promise.all(sources.map((source) => source.poll(installIn('live'), Date.now())));
    return answers.map(({ clusters, pods }) => ({ apps: clusters.get(A)?.apps, pods: pods.size }));
  };
  await eventually(async () => expect(await polls()).toEqual(Array(2).fill({ apps: 1, pods: 1 })));
  isFailing = true;
  await eventually(async () => expect(await polls()).toEqual(Array(2).fill({ apps: undefined, pods: 0 })));
});

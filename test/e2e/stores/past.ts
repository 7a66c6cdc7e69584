// A past in which every value is known, and the real stores that hold it.
import { IN_CLUSTER } from '../../../src/argocd/cluster.ts';
import { CONTROLLER } from '../../support/objects.ts';
import { Prometheus } from '../harness/prometheus.ts';
import type { Site } from '../harness/site.ts';
import { type StoredSeries, VictoriaMetrics } from '../harness/victoria-metrics.ts';

export const END = Date.UTC(2024, 0, 2);

export type Labels = Record<string, string>;
/** A series, with its value by the seconds since the start. */
export type Series = [name: string, labels: Labels, value: (seconds: number) => number | undefined];

export function serving(server: string, size: number, appNamespace: Labels = {}): Series[] {
  const app = { dest_server: server, ...appNamespace };
  return [
    ['argocd_app_info', { ...app, name: 'one' }, () => 1],
    [
      'argocd_app_info',
      { ...app, name: 'two', dest_server: `${server}/`, operation: size === 2 ? 'sync' : '' },
      () => 1,
    ],
    ['argocd_cluster_api_resource_objects', { server }, () => 1000 * size],
    ['argocd_cluster_api_resources', { server }, () => 80],
    ['argocd_app_reconcile_sum', app, (seconds) => size * seconds],
    // Reset at every other scrape, as an expiring metrics cache would.
    ['argocd_app_reconcile_count', app, (seconds) => 3 * (seconds % 60 ? 60 : 30)],
    ['argocd_cluster_events_total', { server, kind: 'Pod' }, (seconds) => 4 * seconds],
    ['argocd_cluster_events_total', { server, kind: 'Node' }, (seconds) => seconds],
    [
      'argocd_app_k8s_request_total',
      { server: server === IN_CLUSTER ? 'https://10.96.0.1:443' : server, ...appNamespace },
      (seconds) => 6 * seconds,
    ],
  ];
}

export const loadOf = (size: number) => ({
  apps: 2,
  objects: 1000 * size,
  apiResources: 80,
  reconciles: expect.closeTo(3),
  reconcileSeconds: expect.closeTo(size),
  events: expect.closeTo(5),
  requests: expect.closeTo(6),
});

export const PROCESS: Series[] = [
  ['process_resident_memory_bytes', {}, () => 5e8],
  ['process_cpu_seconds_total', {}, (seconds) => seconds / 4],
];

export const scraped = (target: Labels, series: Series[], until = Infinity): Series[] =>
  series.map(([name, labels, value]) => [
    name,
    { ...target, ...labels },
    (seconds) => (seconds <= until ? value(seconds) : undefined),
  ]);
export const pod = (namespace: string, ordinal: number): Labels => ({ namespace, pod: `${CONTROLLER}-${ordinal}` });

/** Scrapes the series every `interval` seconds, for the `span` of seconds before END. */
export function sampled(series: readonly Series[], interval: number, span: number): StoredSeries[] {
  const scrapes = Array.from({ length: span / interval + 1 }, (_, scrape) => scrape * interval);
  return series.map(([name, labels, value]) => {
    const times = scrapes.filter((seconds) => value(seconds) !== undefined);
    return {
      metric: { __name__: name, ...labels },
      values: times.map((seconds) => value(seconds)!),
      timestamps: times.map((seconds) => END + (seconds - span) * 1000),
    };
  });
}

function openMetrics(history: readonly StoredSeries[]): string {
  const lines = history.flatMap(({ metric: { __name__: name, ...labels }, values, timestamps }) => {
    const selector = Object.entries(labels).map(([key, text]) => `${key}=${JSON.stringify(text)}`);
    return timestamps.map((at, index) => `${name}{${selector}} ${values[index]} ${at / 1000}\n`);
  });
  return `${lines.join('')}# EOF\n`;
}

type Start = (site: Site, history: readonly StoredSeries[]) => Promise<{ readonly url: string }>;

export const STORES: [name: string, start: Start][] = [
  ['Prometheus', (site, history) => Prometheus.start(site, { history: openMetrics(history) })],
  ['VictoriaMetrics', (site, history) => VictoriaMetrics.start(site, { history })],
];

import { BUILT_IN_METRICS, type BuiltInMetric } from '../model/sample.ts';

export interface SeriesKind {
  readonly name: string;
  /** The label that names the cluster. */
  readonly label?: string;
  /** A counter, of which we take the rate per second. */
  readonly counter?: boolean;
}

/** What we read from a controller pod: load by cluster, and the pod's own usage. */
export type Measure = BuiltInMetric | 'memory' | 'cpu';

export const SERIES: Readonly<Record<Measure, SeriesKind>> = {
  apps: { name: 'argocd_app_info', label: 'dest_server' },
  objects: { name: 'argocd_cluster_api_resource_objects', label: 'server' },
  apiResources: { name: 'argocd_cluster_api_resources', label: 'server' },
  reconciles: { name: 'argocd_app_reconcile_count', label: 'dest_server', counter: true },
  reconcileSeconds: { name: 'argocd_app_reconcile_sum', label: 'dest_server', counter: true },
  events: { name: 'argocd_cluster_events_total', label: 'server', counter: true },
  requests: { name: 'argocd_app_k8s_request_total', label: 'server', counter: true },
  memory: { name: 'process_resident_memory_bytes' },
  cpu: { name: 'process_cpu_seconds_total', counter: true },
};

/** On `argocd_app_info`, this label is set while an operation runs. */
export const OPERATION_LABEL = 'operation';

/** Sums of series, by measure and then by the value of the cluster label (empty for a pod's own). */
export class Sums {
  readonly #byMeasure = new Map<Measure, Map<string, number>>();

  add(measure: Measure, label: string, value: number): void {
    if (!Number.isFinite(value) || value < 0) return;
    const sums = this.#byMeasure.get(measure) ?? new Map<string, number>();
    this.#byMeasure.set(measure, sums.set(label, (sums.get(label) ?? 0) + value));
  }

  of(measure: Measure): ReadonlyMap<string, number> {
    return this.#byMeasure.get(measure) ?? new Map();
  }

  *[Symbol.iterator](): Generator<[Measure, string, number]> {
    for (const [measure, sums] of this.#byMeasure) for (const [label, value] of sums) yield [measure, label, value];
  }
}

/** What one scrape target reports at one moment. Both sources produce these, so both give the same reading. */
export interface Report {
  /** Unknown when Prometheus's labels do not tell. */
  readonly pod: string | undefined;
  readonly sums: Sums;
  /** Values of the cluster label with an operation running. */
  readonly syncing: Set<string>;
}

/** Applications are always read, because they show who serves a cluster. */
export function measuresFor(wanted: readonly string[]): Measure[] {
  return [...BUILT_IN_METRICS.filter((metric) => metric === 'apps' || wanted.includes(metric)), 'memory', 'cpu'];
}

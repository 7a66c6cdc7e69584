import type { Install } from '../../argocd/install.ts';
import { type MetricsConfig, rateWindowOf } from '../../config/metrics.ts';
import { escapeRegex } from '../../config/template/functions.ts';
import { MINUTE, SECOND } from '../../lib/time.ts';
import { type Measure, OPERATION_LABEL, SERIES } from '../series.ts';
import type { Labels } from './client.ts';

/** Marks the rows of the census that show a live target, but not that it is an Argo CD controller. */
export const GENERIC_LABEL = 'shardkeeper_generic';

const LONGEST_SCRAPE_GAP = 4 * MINUTE;

const matching = (label: string, pattern: string): string => `${label}=~${JSON.stringify(pattern)}`;
const anyOf = (texts: Iterable<string>): string => [...new Set(texts)].map(escapeRegex).join('|');
const rangeOf = (duration: number): string =>
  duration % SECOND ? `${Math.ceil(duration)}ms` : `${duration / SECOND}s`;

/** Matches the name of any pod that the controller has or had. */
export function podPattern({ controller, pods }: Install): string {
  const suffix = controller.kind === 'StatefulSet' ? '[0-9]+' : '[a-z0-9]+-[a-z0-9]{5}';
  const usual = `${escapeRegex(controller.name)}-${suffix}`;
  // Kubernetes cuts a long name short before it adds a Deployment's suffix.
  const others = pods.map(({ name }) => name).filter((name) => !new RegExp(`^${usual}$`).test(name));
  return others.length > 0 ? `${usual}|${anyOf(others)}` : usual;
}

/** The PromQL for the built-in metrics. */
export class Queries {
  /** What tells one scrape from another, so that a pod scraped twice is not summed. None needs to be present. */
  readonly #targetLabels: readonly string[];

  constructor(private readonly config: MetricsConfig) {
    this.#targetLabels = ['job', 'instance', 'service', 'prometheus_replica', config.prometheus.labels.pod];
  }

  targetOf(labels: Labels): string {
    return this.#targetLabels.map((name) => labels[name] ?? '').join('\n');
  }

  /**
   * Lists the targets that may be ours: every Argo CD controller, and whatever answers under one of our pods' names or
   * addresses, since an idle pod has no series of Argo CD's. When `timed`, the value is the time of the last scrape.
   */
  census(install: Install, timed: boolean): string {
    const { pod, namespace } = this.config.prometheus.labels;
    const by = `max by (${[...this.#targetLabels, namespace].join(', ')})`;
    const seen = (selector: string): string => (timed ? `timestamp(${selector})` : selector);
    const argo = (['apps', 'objects', 'apiResources', 'reconciles'] as const).map(
      (measure) => `${by} (${seen(this.#select(SERIES[measure].name))})`,
    );
    const addresses = install.pods.flatMap(({ ip }) => (ip ? [ip.includes(':') ? `[${ip}]` : ip] : []));
    const hosts = [`(${podPattern(install)})([.].*)?`, ...addresses.map(escapeRegex)];
    const generic = [matching(pod, podPattern(install)), matching('instance', `(${hosts.join('|')})(:[0-9]+)?`)]
      .flatMap((matcher) => [
        `${seen(this.#select('up', matcher))} and ${this.#select('up', matcher)} == 1`,
        seen(this.#select(SERIES.memory.name, matcher)),
      ])
      .map((expression) => `${by} (${expression})`);
    return `${argo.join(' or ')} or label_replace(${generic.join(' or ')}, "${GENERIC_LABEL}", "true", "", "")`;
  }

  /** One measure for the whole fleet, summed by target and cluster. */
  measure(measure: Measure, targets: readonly Labels[]): string {
    const { name, label, counter } = SERIES[measure];
    const { pod, namespace } = this.config.prometheus.labels;
    const narrowed = ['instance', pod].map((key) => matching(key, anyOf(targets.map((labels) => labels[key] ?? ''))));
    const series = this.#select(name, ...narrowed);
    const kept = [...this.#targetLabels, namespace, label, measure === 'apps' && OPERATION_LABEL].filter(Boolean);
    const sum = (expression: string): string => `sum by (${kept.join(', ')}) (${expression})`;
    if (!counter) return sum(series);

    const window = rateWindowOf(this.config);
    const rate = sum(`rate(${series}[${rangeOf(window)}])`);
    // A short window may hold fewer than two scrapes, and then has no rate. The last two serve instead.
    return window < LONGEST_SCRAPE_GAP ? `${rate} or ${sum(`irate(${series}[${rangeOf(LONGEST_SCRAPE_GAP)}])`)}` : rate;
  }

  #select(name: string, ...matchers: string[]): string {
    const configured = Object.entries(this.config.prometheus.matchers).map(
      ([key, value]) => `${key}=${JSON.stringify(value)}`,
    );
    return `${name}{${[...configured, ...matchers].join(', ')}}`;
  }
}

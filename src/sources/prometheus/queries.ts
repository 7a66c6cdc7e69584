import type { Install } from '../../argocd/install.ts';
import { type MetricsConfig, rateWindowOf } from '../../config/metrics.ts';
import { escapeRegex } from '../../config/template/functions.ts';
import { MINUTE, SECOND } from '../../lib/time.ts';
import { type Measure, OPERATION_LABEL, SERIES } from '../series.ts';
import type { Labels } from './client.ts';

/** Marks the rows of the census that show a live target, but not that it is an Argo CD controller. */
export const GENERIC_LABEL = 'shardkeeper_generic';

/** Marks the rows of the census whose `namespace` may be an Application's. */
export const APPLICATION_LABEL = 'shardkeeper_application';

/** The series that carry a `namespace` of their own: their Application's. */
const OF_APPLICATIONS: readonly Measure[] = ['apps', 'reconciles', 'reconcileSeconds', 'requests'];

const SHORTEST_FALLBACK_WINDOW = 4 * MINUTE;

// VictoriaMetrics refuses a query of over 16 KiB. A census repeats its list of instances 12 times, and a measure 4 times.
const CENSUS_LIST_LENGTH = 800;
const MEASURE_LIST_LENGTH = 2400;

const matching = (label: string, pattern: string): string => `${label}=~${JSON.stringify(pattern)}`;
const anyOf = (texts: Iterable<string>): string => [...new Set(texts)].map(escapeRegex).join('|');
const marked = (label: string, expressions: readonly string[]): string =>
  `label_replace(${expressions.join(' or ')}, "${label}", "true", "", "")`;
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

/** Matchers that between them take each of the instances once, none much longer than `length`. */
function instanceMatchers(patterns: readonly string[], length: number): string[] {
  const lists: string[] = [];
  for (const pattern of new Set(patterns)) {
    const last = lists.at(-1);
    if (last === undefined || last.length + pattern.length > length) lists.push(pattern);
    else lists[lists.length - 1] = `${last}|${pattern}`;
  }
  return lists.map((list) => matching('instance', list));
}

const instancesOf = (targets: readonly Scope[]): string[] =>
  targets.map(({ labels }) => escapeRegex(labels.instance ?? ''));

/** As much of a target as selects its series. */
export interface Scope {
  readonly labels: Labels;
  readonly namespaces: ReadonlySet<string>;
  readonly appNamespaces: ReadonlySet<string>;
}

/** The PromQL for one install's built-in metrics. Every matcher of ours also takes a series that lacks its label. */
export class Queries {
  /** What tells one scrape from another, so that a pod scraped twice is not summed. None needs to be present. */
  readonly #targetLabels: readonly string[];
  readonly #ourPods: string;

  /** `copyLabels`: those, beyond the configured ones, in which copies of a series differ. */
  constructor(
    private readonly config: MetricsConfig,
    private readonly install: Install,
    copyLabels: readonly string[] = [],
  ) {
    const { labels, replicaLabels } = config.prometheus;
    const names = ['job', 'instance', 'service', labels.pod, ...replicaLabels, ...copyLabels];
    this.#targetLabels = [...new Set(names)];
    this.#ourPods = matching(labels.pod, `${podPattern(install)}|`);
  }

  targetOf(labels: Labels): string {
    return this.#targetLabels.map((name) => labels[name] ?? '').join('\n');
  }

  /**
   * Lists the targets in our namespace that may be ours: the Argo CD controllers, and whatever answers under one of our
   * pods' names, since an idle pod has no series of Argo CD's. When `timed`, the value is the time of the last scrape.
   */
  census(timed: boolean): string {
    const here = this.#inNamespaces([]);
    const names = podPattern(this.install);
    const named = [
      [...here, matching(this.config.prometheus.labels.pod, names)],
      [...here, this.#ourPods, matching('instance', `(${names})([.].*)?(:[0-9]+)?`)],
    ];
    return this.#census([...here, this.#ourPods], named, timed);
  }

  /** The same for some IP addresses and known targets, in any namespace. */
  censusAt(ips: readonly string[], targets: readonly Scope[], timed: boolean): string[] {
    const addresses = ips.map((ip) => `${escapeRegex(ip.includes(':') ? `[${ip}]` : ip)}(:[0-9]+)?`);
    return instanceMatchers([...addresses, ...instancesOf(targets)], CENSUS_LIST_LENGTH).map((instances) =>
      this.#census([this.#ourPods, instances], [[this.#ourPods, instances]], timed),
    );
  }

  /** One measure for the whole fleet, summed by target and cluster. Any `scrapeGap` holds two scrapes. */
  measure(measure: Measure, targets: readonly Scope[], scrapeGap: number): string[] {
    const { name, label, counter } = SERIES[measure];
    const kept = [...this.#targetLabels, label, measure === 'apps' && OPERATION_LABEL].filter(Boolean);
    const window = rateWindowOf(this.config);
    const fallback = Math.max(scrapeGap, SHORTEST_FALLBACK_WINDOW);
    return instanceMatchers(instancesOf(targets), MEASURE_LIST_LENGTH).map((instances) => {
      const selectors = this.#namespacesFor(measure, targets).map((where) =>
        this.#select(name, [...where, this.#ourPods, instances]),
      );
      const sum = (of: (series: string) => string): string =>
        `sum by (${kept.join(', ')}) (${selectors.map(of).join(' or ')})`;
      if (!counter) return sum((series) => series);

      const rate = sum((series) => `rate(${series}[${rangeOf(window)}])`);
      // A short window may hold fewer than two scrapes, and then has no rate. The last two serve instead.
      return window < fallback ? `${rate} or ${sum((series) => `irate(${series}[${rangeOf(fallback)}])`)}` : rate;
    });
  }

  /** The raw samples of one series, on as many of the targets as one query takes. */
  samples(name: string, targets: readonly Scope[], window: number): string {
    const instances = instanceMatchers(instancesOf(targets), CENSUS_LIST_LENGTH).slice(0, 1);
    return `${this.#select(name, [...this.#inNamespaces(targets), this.#ourPods, ...instances])}[${rangeOf(window)}]`;
  }

  #census(controllers: readonly string[], others: readonly (readonly string[])[], timed: boolean): string {
    const by = `max by (${[...this.#targetLabels, this.config.prometheus.labels.namespace].join(', ')})`;
    // VictoriaMetrics gives a time even for a series that a failed scrape has marked stale.
    const seen = (selector: string, test = ''): string =>
      timed ? `(timestamp(${selector}) and ${selector}${test})` : selector + test;
    const argo = (measure: Measure): string => `${by} (${seen(this.#select(SERIES[measure].name, controllers))})`;
    // These have no labels but their target's, and keep them all, to show in which ones copies differ.
    const generic = others.flatMap((matchers) => [
      seen(this.#select('up', matchers), ' == 1'),
      seen(this.#select(SERIES.memory.name, matchers)),
    ]);
    return [
      marked(APPLICATION_LABEL, [argo('apps'), argo('reconciles')]),
      argo('objects'),
      argo('apiResources'),
      marked(GENERIC_LABEL, generic),
    ].join(' or ');
  }

  /** One list of matchers for each place where a measure's series may be. */
  #namespacesFor(measure: Measure, targets: readonly Scope[]): string[][] {
    const ours = this.#inNamespaces(targets);
    const mayBeHidden = OF_APPLICATIONS.includes(measure) && this.config.prometheus.labels.namespace === 'namespace';
    // Under `honorLabels`, an Application's namespace stands in place of the pod's. Otherwise it is renamed.
    const hidden = ours.map((matcher) => [matcher.replace('=~', '!~'), 'exported_namespace=""']);
    return mayBeHidden ? [ours, ...hidden] : [ours];
  }

  /** Takes our namespace and those of the targets, unless the user has said which. */
  #inNamespaces(targets: readonly Scope[]): string[] {
    const { labels, matchers } = this.config.prometheus;
    const theirs = targets.flatMap(({ namespaces, appNamespaces }) =>
      namespaces.size > 0 ? [...namespaces] : [...appNamespaces].slice(0, 1),
    );
    const names = [this.install.namespace, ...theirs, ''];
    return labels.namespace in matchers ? [] : [matching(labels.namespace, anyOf(names))];
  }

  #select(name: string, matchers: readonly string[]): string {
    const configured = Object.entries(this.config.prometheus.matchers).map(
      ([key, value]) => `${key}=${JSON.stringify(value)}`,
    );
    return `${name}{${[...configured, ...matchers].join(', ')}}`;
  }
}

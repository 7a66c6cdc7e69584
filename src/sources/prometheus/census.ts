// Lists the scrape targets that may be ours, without asking a shared store for every other install's series.
import type { Install } from '../../argocd/install.ts';
import type { MetricsConfig } from '../../config/metrics.ts';
import { groupBy } from '../../lib/collections.ts';
import type { Ask, Labels, Row } from './client.ts';
import { GENERIC_LABEL, Queries } from './queries.ts';
import { targetsOf } from './targets.ts';

export class Census {
  /** When `timed`, a row's value is the time of its last scrape. */
  constructor(
    private readonly config: MetricsConfig,
    private readonly install: Install,
    private readonly ask: Ask,
    private readonly timed: boolean,
  ) {}

  /** The rows, and the queries that tell all of their copies apart. */
  async take(): Promise<{ readonly queries: Queries; readonly rows: readonly Row[] }> {
    const configured = new Queries(this.config, this.install);
    const rows = await this.rowsUnder(configured);
    const copyLabels = this.#copyLabelsIn(rows, configured);
    if (copyLabels.length === 0) return { queries: configured, rows };
    const queries = new Queries(this.config, this.install, copyLabels);
    return { queries, rows: await this.rowsUnder(queries) };
  }

  async rowsUnder(queries: Queries): Promise<Row[]> {
    const here = await this.ask(queries.census(this.timed));
    const found = here.map(({ labels }) => labels);
    const targets = targetsOf(found, queries, this.install, this.config.prometheus);
    // A pod's series may have another namespace or none. Its address tells, or else its Applications' namespace does.
    const unplaced = targets.filter(({ namespaces }) => namespaces.size === 0);
    const named = new Set(
      targets.filter(({ labels }) => labels[this.config.prometheus.labels.pod]).map(({ host }) => host),
    );
    const unseen = this.install.pods.flatMap(({ ip }) => (ip && !named.has(ip) ? [ip] : []));
    const answers = [here];
    for (const query of queries.censusAt(unseen, unplaced, this.timed)) answers.push(await this.ask(query));
    return answers.flat();
  }

  /** A target has one `up` and one memory series. Any label in which two of them differ marks a copy. */
  #copyLabelsIn(rows: readonly Row[], queries: Queries): string[] {
    const { namespace } = this.config.prometheus.labels;
    const generic = rows.map(({ labels }) => labels).filter((labels) => labels[GENERIC_LABEL]);
    const byTarget = groupBy(generic, (labels) => `${queries.targetOf(labels)}\n${labels[namespace] ?? ''}`);
    return [...new Set([...byTarget.values()].flatMap(differing))].filter((name) =>
      /^(?!__name__$)[a-z_]\w*$/i.test(name),
    );
  }
}

function differing(series: readonly Labels[]): string[] {
  const names = new Set(series.flatMap((labels) => Object.keys(labels)));
  return [...names].filter((name) => new Set(series.flatMap((labels) => labels[name] ?? [])).size > 1);
}

import type { Cluster } from '../../argocd/cluster.ts';
import type { Install } from '../../argocd/install.ts';
import { normalizeServer } from '../../argocd/secret.ts';
import type { MetricsConfig } from '../../config/metrics.ts';
import type { Fields } from '../../config/template/pipeline.ts';
import { compileTemplate, type QueryTemplate } from '../../config/template/template.ts';
import { groupBy, largest } from '../../lib/collections.ts';
import { concurrently } from '../../lib/concurrently.ts';
import { messageOf } from '../../lib/errors.ts';
import { quoted } from '../../lib/text.ts';
import type { Ask, Row } from './client.ts';

/** A value for a server at a step. While a pod is not scraped, no series is missing data and `noData` does not apply. */
export type Lookup = (server: string, step: number, allScraped: boolean) => number | undefined;

function fieldsOf(namespace: string, cluster?: Cluster): Fields {
  const { server = '', name = '', uid = '', secrets = [] } = cluster ?? {};
  return { server, name, namespace, uid, id: secrets[0]?.name ?? name };
}

/** A metric of the user's: one query for the fleet, or one for each cluster. */
export class CustomMetric {
  readonly #template: QueryTemplate;

  constructor(
    readonly name: string,
    private readonly settings: MetricsConfig['custom'][string],
    private readonly store: MetricsConfig['prometheus'],
  ) {
    this.#template = compileTemplate(settings.query);
  }

  async read(install: Install, ask: Ask): Promise<Lookup> {
    const rows = await (this.#template.perCluster ? this.#readEach(install, ask) : this.#readFleet(install, ask)).catch(
      (error: unknown) => {
        throw new Error(`metrics.custom.${this.name}: ${messageOf(error)}`);
      },
    );
    return (server, step, allScraped) => {
      const present = (rows.get(server) ?? []).filter(({ values }) => values[step] !== undefined);
      if (present.length === 0) return allScraped ? this.settings.noData : undefined;
      const series = present.length === 1 ? 1 : new Set(present.map((row) => this.#identityOf(row))).size;
      if (series === 1) {
        return largest(
          present.flatMap(({ values }) => values[step] ?? []),
          -Infinity,
        );
      }
      throw new Error(
        `metrics.custom.${this.name} gives ${series} series for ${quoted(server)}; wrap it in sum or max`,
      );
    };
  }

  /** The same for the copies from an HA pair. */
  #identityOf({ labels }: Row): string {
    const names = Object.keys(labels).filter((name) => !this.store.replicaLabels.includes(name));
    return JSON.stringify(labels, names.sort());
  }

  async #readEach({ namespace, clusters }: Install, ask: Ask): Promise<Map<string, Row[]>> {
    const rows = new Map<string, Row[]>();
    await concurrently(clusters, this.store.concurrency, async (cluster) => {
      rows.set(cluster.server, await ask(this.#template.render(fieldsOf(namespace, cluster))));
    });
    return rows;
  }

  async #readFleet({ namespace }: Install, ask: Ask): Promise<Map<string, Row[]>> {
    const { label } = this.settings;
    const answer = await ask(this.#template.render(fieldsOf(namespace)));
    const rows = groupBy(answer, ({ labels }) => {
      const written = label ? labels[label] : (labels.server ?? labels.dest_server);
      return normalizeServer(written ?? '') || undefined;
    });
    if (rows.size > 0 || answer.length === 0) return rows;
    throw new Error(`no series has a ${label ?? 'server'} label; sum by that label, or use {{ .server }} in the query`);
  }
}

import { neededMetrics } from '../../config/needed-metrics.ts';
import { sum } from '../../model/collections.ts';
import { messageOf } from '../../model/errors.ts';
import { type Install, ownershipOf } from '../../model/install.ts';
import { BUILT_IN_METRICS } from '../../model/sample.ts';
import { counted, formatNumber, listed } from '../../model/text.ts';
import { ownershipFaults } from '../../rollout/faults.ts';
import { SERIES } from '../../sources/series.ts';
import type { MetricsSource, Poll } from '../../sources/source.ts';
import { failure, ok, type Subject, unlessAny, type Verdict, warning } from './check.ts';

/** A poll, or why it failed. */
export type Measurement = Poll | string;

export function measure(source: MetricsSource, { install, now }: Subject): Promise<Measurement> {
  return source.poll(install, now).catch((error: unknown) => `${source.description}: ${messageOf(error)}`);
}

export function checkMetrics({ config, install }: Subject, poll: Measurement, source: string): readonly Verdict[] {
  if (typeof poll === 'string')
    return [failure(poll, 'check the settings under metrics, and that Prometheus can be reached from here')];
  const mend = config.metrics.prometheus.url
    ? `scrape each pod's port ${install.controller.metricsPort}, not the Service's address, and check metrics.prometheus.labels and matchers`
    : `allow get on pods/proxy, and traffic to the pods' port ${install.controller.metricsPort}; or set metrics.prometheus.url`;
  const missing = [...(poll.unscraped ?? [])].map(([pod, cause]) => failure(`${pod} is not scraped: ${cause}`, mend));
  if (poll.pods.size === 0 && poll.clusters.size === 0) return missing;

  const stray = poll.strayApps
    ? [
        warning(
          `${counted(poll.strayApps, 'Application')} report no destination, so their load is not counted`,
          'correct their destinations, or upgrade Argo CD to v3.0.6 or later',
        ),
      ]
    : [];
  const blind = [...poll.pods].filter(([, { memory }]) => memory === undefined).map(([pod]) => pod);
  const usage =
    blind.length > 0
      ? [
          warning(
            `no memory usage for ${listed(blind)}, so the redline cannot protect it`,
            `keep ${SERIES.memory.name} and ${SERIES.cpu.name} when scraping`,
          ),
        ]
      : [];
  return [
    ...unlessAny(missing, `read ${source}: ${counted(poll.pods.size, 'pod')}`),
    ...neededMetrics(config).map((metric) =>
      judgeMetric(metric, poll, install, Object.hasOwn(config.metrics.custom, metric)),
    ),
    ...stray,
    ...usage,
  ];
}

function judgeMetric(metric: string, poll: Poll, { clusters }: Install, custom: boolean): Verdict {
  const values = [...poll.clusters.values()].flatMap((metrics) => metrics[metric] ?? []);
  const total = sum(values);
  const builtIn = custom ? undefined : BUILT_IN_METRICS.find((name) => name === metric);
  if (values.length > 0)
    return ok(`${metric}: ${formatNumber(total)} over ${values.length} of ${counted(clusters.length, 'cluster')}`);
  return warning(
    `${metric}: no cluster has a value`,
    builtIn
      ? `unless there are no Applications yet, check that nothing drops or relabels ${SERIES[builtIn].name}`
      : `check the query at metrics.custom.${metric}`,
  );
}

export function checkOwnership({ install, stored }: Subject, measurement: Measurement): readonly Verdict[] {
  const poll = typeof measurement === 'string' ? undefined : measurement;
  const faults = ownershipFaults(
    install,
    ownershipOf(install, (server) => poll?.clusters.get(server)?.apps),
  );
  const orphans = faults.filter(({ owners }) => owners.length === 0).map(({ cluster }) => cluster.name);
  const shared = faults
    .filter(({ owners }) => owners.length > 1)
    .map(({ cluster, owners }) => `${cluster.name} (pods ${owners.map(({ ordinal }) => ordinal).join(' and ')})`);
  const reportedTwice = install.clusters
    .filter(({ server }) => (poll?.servedBy.get(server)?.length ?? 0) > 1)
    .map(({ name }) => name);
  const repair =
    stored.kind === 'valid' ? 'if this lasts, see what "shardkeeper status" says blocks the repair, or ' : '';

  const problems: Verdict[] = [];
  if (orphans.length > 0) {
    const mend = `${repair}bring the missing pod back, or set the secret's shard to a running pod's ordinal`;
    problems.push(failure(`no owner, so nothing reconciles: ${listed(orphans)}`, mend));
  }
  if (shared.length > 0) {
    const mend = `${repair}restart the pods whose ARGOCD_CONTROLLER_REPLICAS is out of date`;
    problems.push(failure(`two owners: ${listed(shared)}`, mend));
  } else if (reportedTwice.length > 0) {
    const mend = 'this is normal for one scrape after a move; if it lasts, restart the former owner';
    problems.push(warning(`several pods report the Applications of ${listed(reportedTwice)}`, mend));
  }
  const judged = install.controller.kind === 'StatefulSet';
  return unlessAny(problems, judged ? 'every cluster has exactly one owner' : 'no cluster is reported by two pods');
}

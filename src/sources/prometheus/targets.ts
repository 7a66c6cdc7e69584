// Decides which scrape targets are this install's. It judges a target by all of its series together, because an
// Application's series has a `namespace` of its own, which hides the pod's unless the scrape configuration renames it.
import { isIP } from 'node:net';
import type { Install } from '../../argocd/install.ts';
import type { MetricsConfig } from '../../config/metrics.ts';
import type { Labels } from './client.ts';
import { APPLICATION_LABEL, GENERIC_LABEL, podPattern, type Queries } from './queries.ts';

export interface Target {
  readonly key: string;
  readonly labels: Labels;
  readonly host: string;
  readonly port: number | undefined;
  /** Those of the series that have only their target's. */
  readonly namespaces: Set<string>;
  /** Those that may be its Applications'. */
  readonly appNamespaces: Set<string>;
  /** Whether it has series of Argo CD's. */
  isController: boolean;
  pod: string | undefined;
  /** The time of its newest samples. In the past, the time that was asked about stands in. */
  readonly scrapedAt?: number;
}

type Settings = MetricsConfig['prometheus'];

/** Groups the rows of a census. Without a pod label, a target is named by its address. */
export function targetsOf(rows: readonly Labels[], queries: Queries, { pods }: Install, settings: Settings): Target[] {
  const targets = new Map<string, Target>();
  for (const labels of rows) {
    const key = queries.targetOf(labels);
    const [, host = '', port] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(labels.instance ?? '') ?? [];
    const [there, ...others] = pods.filter(({ ip, name }) => ip === host || name === host.split('.')[0]);
    const target = targets.get(key) ?? {
      key,
      labels,
      host,
      port: port === undefined ? undefined : Number(port),
      namespaces: new Set(),
      appNamespaces: new Set(),
      isController: false,
      pod: labels[settings.labels.pod] ?? (others.length === 0 ? there?.name : undefined),
    };
    const namespace = labels[settings.labels.namespace];
    if (namespace) (labels[APPLICATION_LABEL] ? target.appNamespaces : target.namespaces).add(namespace);
    target.isController ||= labels[GENERIC_LABEL] === undefined;
    targets.set(key, target);
  }
  return [...targets.values()];
}

/** Our targets among those alive at one moment. In the `past`, our pods had addresses that we no longer know. */
export function ownTargets(targets: readonly Target[], install: Install, settings: Settings, past: boolean): Target[] {
  const { metricsPort } = install.controller;
  const ourName = new RegExp(`^(${podPattern(install)})$`);
  const atOurAddress = ({ pod, host, port }: Target): boolean =>
    install.pods.some(({ name, ip }) => name === pod && ip === host) && (port ?? metricsPort) === metricsPort;
  const inOurNamespace = ({ namespaces, appNamespaces }: Target): boolean =>
    [...namespaces, ...appNamespaces].includes(install.namespace) || settings.labels.namespace in settings.matchers;
  const candidates = targets.filter(
    (target) =>
      inOurNamespace(target) || target.namespaces.size + target.appNamespaces.size === 0 || atOurAddress(target),
  );

  // A sidecar's metrics being up says nothing of the controller's.
  const usesMetricsPort = candidates.some(({ isController, port }) => isController && port === metricsPort);
  const named = candidates.filter(
    ({ pod = '', isController, port }) =>
      ourName.test(pod) && (isController || !usesMetricsPort || port === metricsPort),
  );

  // One pod name at two addresses is a dead pod's series lingering, or a namesake in another Kubernetes cluster.
  const rivals = (a: Target, b: Target): boolean =>
    a.pod === b.pod && a.host !== b.host && isIP(a.host) > 0 && isIP(b.host) > 0;
  const certain = named.filter((target) => atOurAddress(target) || !named.some((other) => rivals(target, other)));

  const nameless = candidates.filter(({ pod, isController }) => pod === undefined && isController);
  if (named.length === 0) return nameless;
  return [...certain, ...nameless.filter((target) => past && inOurNamespace(target))];
}

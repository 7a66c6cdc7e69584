// A cluster that no pod reports has no Applications, or else no owner. Only the Applications can tell which.
import type { Applications } from '../argocd/application.ts';
import { IN_CLUSTER, skipsReconcile } from '../argocd/cluster.ts';
import type { Install } from '../argocd/install.ts';
import type { PodReports } from '../argocd/pod-reports.ts';

export interface Unreported {
  readonly since: number;
  /** Undefined until the Applications have been asked. */
  readonly hasApps: boolean | undefined;
}

interface Observed extends Install {
  readonly now: number;
  readonly reports: PodReports;
  readonly applications: Applications;
}

/** The in-cluster destination is often unused, which is no reason to list every Application at each start. */
const AT_START = new Map([[IN_CLUSTER, { since: 0, hasApps: false }]]);

export function unreportedClusters(
  { clusters, controller, now, reports, applications }: Observed,
  previous: ReadonlyMap<string, Unreported> = AT_START,
): Map<string, Unreported> {
  const unreported = new Map<string, Unreported>();
  for (const cluster of clusters) {
    if (skipsReconcile(cluster) || reports.serving(cluster).length > 0) continue;
    const before = previous.get(cluster.server);
    if (before?.hasApps === false) {
      unreported.set(cluster.server, before);
    } else if (reports.answering(cluster).length >= Math.max(1, controller.replicas)) {
      const hasApps = applications.status === 'loading' ? undefined : applications.of(cluster).length > 0;
      unreported.set(cluster.server, { since: before?.since ?? now, hasApps });
    }
  }
  return unreported;
}

import { type Install, ownershipOf, servingShard } from '../argocd/install.ts';
import { sum } from '../lib/collections.ts';
import { bar, type Cell, renderTable, right } from '../lib/table.ts';
import type { Sample } from '../load/sample.ts';
import { loadPerShard } from '../plan/state.ts';

/** Load per replica, judged as Argo CD would place the clusters and not by our plan. */
export function loadOf(install: Install, { clusters }: Sample): Record<string, number>[] {
  const ownership = ownershipOf(install);
  const assignments = new Map(
    install.clusters.map((cluster) => [cluster.server, servingShard(cluster, install, ownership) ?? -1]),
  );
  const loads = new Map([...clusters].map(([server, metrics]) => [server, { metrics }]));
  return loadPerShard({ replicas: install.controller.replicas, assignments }, loads);
}

export function loadTable(load: readonly Record<string, number>[], colour: boolean): string {
  const objects = load.map((replica) => replica.objects ?? 0);
  const hottest = Math.max(...objects);
  const mean = sum(objects) / objects.length;
  const rows = load.map(({ clusters = 0, objects: held = 0, apps = 0, reconcileSeconds = 0 }, shard): Cell[] => [
    shard,
    clusters,
    Math.round(apps),
    reconcileSeconds.toFixed(1),
    held,
    { text: bar(held, hottest, 30), style: held > 1.15 * mean ? 'red' : 'green' },
  ]);
  const table = renderTable([...['REPLICA', 'CLUSTERS', 'APPS', 'WORK', 'OBJECTS'].map(right), ''], rows, colour);
  return `${table}\nThe hottest replica holds ${(hottest / mean).toFixed(2)} times the mean.`;
}

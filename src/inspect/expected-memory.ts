import type { Cluster } from '../argocd/cluster.ts';
import { shardsBelow } from '../argocd/replicas.ts';
import { groupBy } from '../lib/collections.ts';
import { formatNumber } from '../lib/format-number.ts';
import { formatMemory } from '../lib/quantity.ts';
import { CACHING_PEAK, MEASURED_MEMORY, type MemoryModel, podMemory } from '../load/memory-model.ts';
import type { Plan } from '../plan/plan.ts';
import type { ClusterLoad } from '../plan/target.ts';

/** What a pod is expected to use, in bytes. Absent where no cluster's objects are known. */
export interface ExpectedMemory {
  /** Once it has settled. */
  readonly expectedMemory?: number;
  /** While it caches its clusters, as after a restart. */
  readonly expectedPeakMemory?: number;
}

export interface ModelInUse extends MemoryModel {
  /** To the install's own pods. */
  readonly fitted: boolean;
}

export function modelInUse(fitted: MemoryModel | undefined): ModelInUse {
  return { ...(fitted ?? MEASURED_MEMORY), fitted: fitted !== undefined };
}

/** By shard. Empty where no cluster's objects are known. */
export function expectedPerShard(
  { replicas, assignments }: Pick<Plan, 'replicas' | 'assignments'>,
  { clusters, loads }: { readonly clusters: readonly Cluster[]; readonly loads: ReadonlyMap<string, ClusterLoad> },
  model: MemoryModel,
): ExpectedMemory[] {
  // A weight is in the load as it was judged, but fills no memory.
  const objectsOf = ({ server, overrides }: Cluster): number =>
    (loads.get(server)?.metrics.objects ?? 0) / (overrides.weight ?? 1);
  if (!clusters.some(objectsOf)) return [];
  const byShard = groupBy(clusters, ({ server }) => assignments.get(server));
  return shardsBelow(replicas).map((shard) => {
    const settled = podMemory(model, (byShard.get(shard) ?? []).map(objectsOf));
    return { expectedMemory: Math.round(settled), expectedPeakMemory: Math.round(CACHING_PEAK * settled) };
  });
}

/** What the MEMORY column rests on. */
export function describeModel({ base, perCluster, perObject, fitted }: ModelInUse): string[] {
  return [
    `MEMORY is expected: ${formatMemory(base)} + ${formatMemory(perCluster)} a cluster + ${formatNumber(perObject)} bytes an object,`,
    `${fitted ? 'as fitted to these pods' : 'by default'}. A pod needs ${CACHING_PEAK} times that while it caches.`,
  ];
}

/** The default dimensions once had `objects` where they have `memory`, and readers of the JSON still find it. */
export function withObjectsIndex(load: ClusterLoad): ClusterLoad {
  const { objects } = load.normalized;
  const isDefault = Object.keys(load.index).sort().join() === 'apps,memory,work';
  return isDefault && objects !== undefined ? { ...load, index: { ...load.index, objects } } : load;
}

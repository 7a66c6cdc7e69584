// What `status` and `explain` share: the stored plan beside the live install.
import { ignoring, type KubeApi } from '../kube/api.ts';
import { readInstall } from '../kube/install.ts';
import { readPlan } from '../kube/plan-store.ts';
import type { Cluster } from '../model/cluster.ts';
import { type Install, ownershipOf } from '../model/install.ts';
import type { ClusterOverrides } from '../model/overrides.ts';
import { PLAN_NAME } from '../model/plan.ts';
import type { PlanRecord } from '../model/state.ts';
import { type Leadership, readLeadership } from './leadership.ts';

export interface Overview extends PlanRecord {
  readonly install: Install;
  /** Undefined when we may not read the Lease. */
  readonly planner: Leadership | undefined;
}

/** Where a cluster should be, and where it is. */
export interface Placement {
  readonly name: string;
  readonly server: string;
  /** In force. Absent until the planner has seen the cluster. */
  readonly shard: number | undefined;
  readonly target: number | undefined;
  /** The ordinals of the pods that claim it, by Argo CD's rule. Absent for a Deployment, or if it is not reconciled. */
  readonly owners: readonly number[] | undefined;
  readonly overrides: ClusterOverrides;
}

export async function readOverview(api: KubeApi, controller: string | undefined, now: number): Promise<Overview> {
  const stored = await readPlan(api);
  if (stored.kind === 'absent') {
    throw new Error(
      `namespace ${api.namespace} has no ConfigMap ${PLAN_NAME}, so no planner has run there; check --namespace, or try "shardkeeper plan", which needs nothing installed`,
    );
  }
  if (stored.kind !== 'valid') throw new Error(`ConfigMap ${PLAN_NAME} cannot be used: ${stored.problem}`);
  const [install, planner] = await Promise.all([
    readInstall(api, controller ?? stored.record.plan.controller),
    readLeadership(api, now).catch(ignoring(403)),
  ]);
  return { ...stored.record, install, planner };
}

export function placements({ install, plan, state }: Overview): (cluster: Cluster) => Placement {
  const ownership = ownershipOf(install, (server) => state.loads.get(server)?.metrics.apps);
  return (cluster) => {
    const { name, server, secrets, overrides, fixed } = cluster;
    const target = state.target.assignments.get(server);
    const judged = install.controller.kind === 'StatefulSet' && !secrets.some(({ skipsReconcile }) => skipsReconcile);
    return {
      name,
      server,
      shard: plan.assignments.get(server) ?? (fixed && (target ?? ownership.shardOf(cluster, plan.envReplicas))),
      target,
      owners: judged ? ownership.ownersOf(cluster, install.pods).map(({ ordinal }) => ordinal) : undefined,
      overrides,
    };
  };
}

export function isAsPlanned({ shard, owners }: Placement): boolean {
  return owners === undefined || (owners.length === 1 && owners[0] === shard);
}

export function describeOwners({ owners }: Placement): string {
  if (owners === undefined) return 'not judged';
  return owners.length === 0 ? 'no pod' : `${owners.length === 1 ? 'pod' : 'pods'} ${owners.join(' and ')}`;
}

export function describeOverrides(overrides: object): string {
  return Object.entries(overrides)
    .map(([key, value]) => `${key}: ${String(value)}`)
    .join(', ');
}

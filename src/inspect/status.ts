import type { Condition } from '../model/condition.ts';
import type { Size } from '../model/controller.ts';
import type { ControllerOverrides } from '../model/overrides.ts';
import type { Metrics } from '../model/sample.ts';
import { loadPerShard } from '../model/state.ts';
import type { Leadership } from './leadership.ts';
import { type Overview, type Placement, placements } from './overview.ts';

export interface Shard {
  readonly shard: number;
  readonly pod: { readonly name: string; readonly ready: boolean; readonly envReplicas: number } | undefined;
  /** By metric, with the number of clusters as `clusters`. */
  readonly load: Metrics;
  readonly requests: Size | undefined;
  readonly advised: Size | undefined;
}

export interface Status {
  readonly namespace: string;
  readonly controller: string;
  readonly planner: Leadership | undefined;
  /** The count in force. */
  readonly replicas: number;
  readonly targetReplicas: number;
  readonly observedReplicas: number;
  readonly reason: string;
  readonly measuredAt: string | undefined;
  readonly overrides: ControllerOverrides;
  readonly conditions: readonly Condition[];
  readonly shards: readonly Shard[];
  readonly moves: readonly { name: string; server: string; from: number; to: number; reason: string | undefined }[];
  readonly clusters: readonly Placement[];
}

export function statusOf(overview: Overview): Status {
  const { install, plan, state, conditions } = overview;
  const { target, loads, loadsAt } = state;
  const clusters = install.clusters.map(placements(overview));
  const assignments = new Map(
    clusters.flatMap(({ server, shard }) => (shard === undefined ? [] : [[server, shard] as const])),
  );
  const replicas = Math.max(plan.replicas, ...install.pods.map(({ ordinal }) => ordinal + 1));
  return {
    namespace: install.namespace,
    controller: install.controller.name,
    planner: overview.planner,
    replicas: plan.replicas,
    targetReplicas: target.replicas,
    observedReplicas: install.controller.replicas,
    reason: target.reason,
    measuredAt: loads.size > 0 ? new Date(loadsAt).toISOString() : undefined,
    overrides: install.controller.overrides,
    conditions,
    shards: loadPerShard({ replicas, assignments }, loads).map((load, shard) => {
      const pod = install.pods.find(({ ordinal }) => ordinal === shard);
      return {
        shard,
        pod: pod && { name: pod.name, ready: pod.ready, envReplicas: pod.envReplicas },
        load,
        requests: pod?.resources.requests,
        advised: target.requests.get(shard),
      };
    }),
    moves: clusters.flatMap(({ name, server, shard: from, target: to = from }) =>
      from === undefined || to === undefined || from === to
        ? []
        : { name, server, from, to, reason: target.reasons.get(server) },
    ),
    clusters,
  };
}

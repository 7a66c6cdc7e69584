// What can be wrong with a controller pod, and how the plan and `doctor` word it.
import { listed, printable } from '../lib/text.ts';
import type { Finding, Reason } from './finding.ts';

export type PodHealth =
  /** It was OOM-killed with the clusters that it has now, and has not cached them since. */
  | { readonly state: 'oomKilled'; readonly isCrashLoop: boolean }
  | Stall
  /** It has run for a while with all its clusters cached. */
  | { readonly state: 'steady' };

/** Its work queue stands still. */
export interface Stall {
  readonly state: 'stalled';
  /** The servers whose Applications hold its workers. None where that cannot be told. */
  readonly causes: readonly string[];
  /** Whether any pod has reconciled anything since, which shows that the repo server and Redis work. */
  readonly othersReconcile: boolean;
}

export function unhealthy(reason: Reason<'ControllerUnhealthy'>, message: string): Finding {
  return { type: 'ControllerUnhealthy', reason, message: printable(message) };
}

export function clusterOomKills(ordinal: number, names: readonly string[]): Finding {
  return unhealthy(
    'ClusterOOMKills',
    `pod ${ordinal} is killed for memory with only ${listed(names)} on it, so no move or replica can help; raise the controller's memory limit, or have Argo CD cache less with resource.exclusions`,
  );
}

export function clusterStalled(ordinal: number, names: readonly string[]): Finding {
  const cause = names.length === 1 ? `cluster ${listed(names)} holds` : `one or more of ${listed(names)} hold`;
  return unhealthy(
    'ClusterStalled',
    `${cause} all the workers of pod ${ordinal}, and no other cluster is served there; check that its API server answers lists`,
  );
}

export function podStalled(ordinal: number, { othersReconcile }: Stall): Finding {
  const stopped = `pod ${ordinal} has stopped reconciling`;
  return unhealthy(
    'PodStalled',
    othersReconcile
      ? `${stopped}, and no one cluster is the cause; restart it, as rescue.restartStalledPods does`
      : `${stopped}, and no other pod is seen to reconcile, so nothing is moved; check the repo server and Redis, then restart it`,
  );
}

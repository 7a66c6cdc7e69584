import type { ApplicationSummary } from '../../argocd/application.ts';
import { type Cluster, skipsReconcile } from '../../argocd/cluster.ts';
import type { ControllerPod } from '../../argocd/controller.ts';
import type { Install } from '../../argocd/install.ts';
import { Ownership } from '../../argocd/ownership.ts';
import { PodReports } from '../../argocd/pod-reports.ts';
import type { Config } from '../../config/schema.ts';
import { largest } from '../../lib/collections.ts';
import type { Progress } from '../../plan/state.ts';
import type { Observation } from '../observation.ts';

/** What the health of a pod is judged by. The rollout and `doctor` each gather it in their own way. */
export interface Evidence extends Install {
  readonly now: number;
  readonly config: Config;
  readonly ownership: Ownership;
  readonly reports: PodReports;
  readonly progress: Pick<Progress, 'moves' | 'handovers'>;
  /** Undefined while the Applications are being listed. */
  readonly applicationsOf: ((cluster: Cluster) => readonly ApplicationSummary[]) | undefined;
}

export function evidenceOf(observation: Observation, progress: Progress): Evidence {
  const { applications } = observation;
  const applicationsOf = (cluster: Cluster): readonly ApplicationSummary[] => applications.of(cluster);
  return { ...observation, progress, applicationsOf: applications.status === 'loading' ? undefined : applicationsOf };
}

export function clustersClaimedBy(pod: ControllerPod, { clusters, ownership }: Evidence): Cluster[] {
  return clusters.filter((cluster) => !skipsReconcile(cluster) && ownership.claims(pod, cluster));
}

/** When a cluster last moved from or to a pod. */
export function lastMove(side: 'from' | 'to', { ordinal }: ControllerPod, { progress }: Evidence): number {
  return largest([...progress.moves.values()].filter((move) => move[side] === ordinal).map(({ at }) => at));
}

/** Argo CD publishes a pod's cache gauges only once it has cached all its clusters. */
export function hasCachedAll(pod: ControllerPod, evidence: Evidence): boolean {
  const { reports } = evidence;
  const isAccountedFor = (cluster: Cluster): boolean =>
    reports.caching(cluster).includes(pod) ||
    (reports.answering(cluster).includes(pod) && !reports.serving(cluster).includes(pod));
  return pod.ready && clustersClaimedBy(pod, evidence).every(isAccountedFor);
}

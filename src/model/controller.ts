import type { Finding } from './finding.ts';
import type { ControllerOverrides, Parsed } from './overrides.ts';
import type { Claimant } from './ownership.ts';
import type { ShardingAlgorithm } from './sharding-algorithms.ts';

export const RESTART_ANNOTATION = 'shardkeeper.io/restarted-at';

/** CPU in cores and memory in bytes. */
export interface Size {
  readonly cpu?: number;
  readonly memory?: number;
}

export const RESOURCE_NAMES = ['cpu', 'memory'] as const;

export type ResourceName = keyof Size;

export interface Resources {
  readonly requests: Size;
  readonly limits: Size;
}

/** The workload that runs Argo CD's application controller. */
export interface Controller extends Parsed<ControllerOverrides> {
  readonly kind: 'StatefulSet' | 'Deployment';
  readonly name: string;
  readonly uid: string;
  readonly replicas: number;
  /** Under `OrderedReady`, a pod is created only while all lower ordinals are Ready. */
  readonly orderedReady: boolean;
  /** The labels of its pods. */
  readonly podLabels: Readonly<Record<string, string>>;
  readonly image: string;
  readonly metricsPort: number;
  readonly template: {
    readonly envReplicas: number;
    readonly restartedAt: string | undefined;
    readonly resources: Resources;
  };
  readonly algorithm: ShardingAlgorithm;
  /** Dynamic cluster distribution: pods ignore R, and take their shards from a heartbeat ConfigMap. */
  readonly dynamic: boolean;
  /** Why no strategy can serve this install, if none can. */
  readonly unsupported: string | undefined;
  readonly hasOurFields: boolean;
}

/** The controller's invalid annotations. */
export function controllerProblems({ kind, name, invalid }: Controller): Finding[] {
  return invalid.map(({ message }) => ({
    type: 'OverrideProblem',
    reason: 'Invalid',
    message: `${kind} ${name}: ${message}`,
  }));
}

export interface ControllerPod extends Claimant {
  readonly name: string;
  readonly uid: string;
  readonly ip: string | undefined;
  readonly ready: boolean;
  readonly terminating: boolean;
  readonly unschedulable: boolean;
  readonly createdAt: number;
  /** When the controller container last started. */
  readonly startedAt: number | undefined;
  /** When the controller container was last OOM-killed. */
  readonly oomKilledAt: number | undefined;
  readonly resources: Resources;
}

// Upstream and the operator use the first name, argo-helm the second.
const CONTAINER_NAMES = ['argocd-application-controller', 'application-controller'];

/** Whether a workload is the controller: the configured one, or else one named as all three kinds of install name it. */
export function isControllerName(name: string, configured: string | undefined): boolean {
  return configured === undefined ? name.endsWith('-application-controller') : name === configured;
}

/** The position of the controller among a pod's containers, or -1. A lone container is it, whatever its name. */
export function controllerContainerIndex(containers: readonly { readonly name: string }[]): number {
  return containers.length === 1 ? 0 : containers.findIndex(({ name }) => CONTAINER_NAMES.includes(name));
}

export function ordinalOf(podName: string): number | undefined {
  const digits = /-(\d{1,9})$/.exec(podName)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

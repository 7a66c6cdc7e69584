// Reads the controller's workload and pods into the model.
import type {
  V1Container,
  V1ContainerStatus,
  V1Deployment,
  V1Pod,
  V1PodSpec,
  V1StatefulSet,
} from '@kubernetes/client-node';
import {
  type Controller,
  controllerContainerIndex,
  type ControllerPod,
  ordinalOf,
  type Resources,
  RESTART_ANNOTATION,
  type Size,
} from '../model/controller.ts';
import { parseControllerOverrides } from '../model/overrides.ts';
import { parseGoInteger, REPLICAS_VARIABLE } from '../model/ownership.ts';
import { parseQuantity } from '../model/quantity.ts';
import { hasOurFields } from '../model/secret.ts';
import { SHARDING_ALGORITHMS, type ShardingAlgorithm } from '../model/sharding-algorithms.ts';

/** The ConfigMap that Argo CD's manifests fill the controller's variables from. */
export const PARAMETERS_NAME = 'argocd-cmd-params-cm';
const DEFAULT_METRICS_PORT = 8082;

export type Parameters = Readonly<Record<string, string>>;

export interface Workload {
  readonly kind: Controller['kind'];
  readonly object: V1StatefulSet | V1Deployment;
}

export function resourceOf({ kind }: Pick<Controller, 'kind'>): 'statefulsets' | 'deployments' {
  return kind === 'StatefulSet' ? 'statefulsets' : 'deployments';
}

export function readController({ kind, object }: Workload, parameters: Parameters): Controller {
  const { metadata = {}, spec } = object;
  const container = controllerContainer(spec?.template.spec);
  const isParallel = spec && 'podManagementPolicy' in spec && spec.podManagementPolicy === 'Parallel';
  return {
    kind,
    name: metadata.name ?? '',
    uid: metadata.uid ?? '',
    replicas: spec?.replicas ?? 1,
    orderedReady: kind === 'StatefulSet' && !isParallel,
    podLabels: { ...spec?.selector.matchLabels },
    template: {
      envReplicas: envReplicasOf(container, parameters),
      restartedAt: spec?.template.metadata?.annotations?.[RESTART_ANNOTATION],
      resources: resourcesOf(container),
    },
    ...settingsOf(container, parameters),
    hasOurFields: hasOurFields(metadata),
    ...parseControllerOverrides(metadata.annotations),
  };
}

function settingsOf(
  container: V1Container | undefined,
  parameters: Parameters,
): Pick<Controller, 'image' | 'metricsPort' | 'algorithm' | 'dynamic' | 'unsupported'> {
  const algorithm =
    flagOf(container, '--sharding-method') ??
    variableOf(container, 'ARGOCD_CONTROLLER_SHARDING_ALGORITHM', parameters) ??
    '';
  const dynamic =
    flagOf(container, '--dynamic-cluster-distribution-enabled', 'true') ??
    variableOf(container, 'ARGOCD_ENABLE_DYNAMIC_CLUSTER_DISTRIBUTION', parameters);
  return {
    image: container?.image ?? '',
    metricsPort: parseGoInteger(flagOf(container, '--metrics-port')) ?? DEFAULT_METRICS_PORT,
    // Argo CD, too, falls back on legacy for a name that it does not know.
    algorithm: isAlgorithm(algorithm) ? algorithm : 'legacy',
    dynamic: dynamic?.toLowerCase() === 'true',
    unsupported: whyUnsupported(container, parameters),
  };
}

function whyUnsupported(container: V1Container | undefined, parameters: Parameters): string | undefined {
  if (!container) return 'none of its containers is named argocd-application-controller or application-controller';
  if (variableOf(container, 'ARGOCD_CONTROLLER_SHARD', parameters)) {
    return 'ARGOCD_CONTROLLER_SHARD makes all its pods the same shard; remove that variable';
  }
  return undefined;
}

export function readPod({ metadata = {}, spec, status = {} }: V1Pod, parameters: Parameters): ControllerPod {
  const { name = '', uid = '' } = metadata;
  const container = controllerContainer(spec);
  const condition = (type: string): { status: string; reason?: string } | undefined =>
    status.conditions?.find((found) => found.type === type);
  const terminating = metadata.deletionTimestamp !== undefined;
  return {
    name,
    uid,
    ordinal: ordinalOf(name) ?? 0,
    envReplicas: envReplicasOf(container, parameters),
    ip: status.podIP,
    ready: condition('Ready')?.status === 'True' && !terminating,
    terminating,
    unschedulable: condition('PodScheduled')?.reason === 'Unschedulable',
    createdAt: timeOf(metadata.creationTimestamp) ?? 0,
    ...lifeOf(status.containerStatuses?.find((found) => found.name === container?.name)),
    resources: resourcesOf(container),
  };
}

function lifeOf(status: V1ContainerStatus | undefined): Pick<ControllerPod, 'startedAt' | 'oomKilledAt'> {
  const killed = [status?.state?.terminated, status?.lastState?.terminated].find((end) => end?.reason === 'OOMKilled');
  return { startedAt: timeOf(status?.state?.running?.startedAt), oomKilledAt: timeOf(killed?.finishedAt) };
}

function controllerContainer(spec: V1PodSpec | undefined): V1Container | undefined {
  return spec?.containers[controllerContainerIndex(spec.containers)];
}

function envReplicasOf(container: V1Container | undefined, parameters: Parameters): number {
  return Math.max(0, parseGoInteger(variableOf(container, REPLICAS_VARIABLE, parameters)) ?? 0);
}

/** Of several entries with one name, the last counts. */
function variableOf(container: V1Container | undefined, name: string, parameters: Parameters): string | undefined {
  const entry = container?.env?.findLast((found) => found.name === name);
  const reference = entry?.valueFrom?.configMapKeyRef;
  return reference?.name === PARAMETERS_NAME ? parameters[reference.key] : entry?.value;
}

/** `whenBare` is the value of a boolean flag, which does not take the next word. */
function flagOf(container: V1Container | undefined, flag: string, whenBare?: string): string | undefined {
  const words = [...(container?.command ?? []), ...(container?.args ?? [])];
  const at = words.findLastIndex((word) => word === flag || word.startsWith(`${flag}=`));
  return words[at] === flag ? (whenBare ?? words[at + 1]) : words[at]?.slice(flag.length + 1);
}

function resourcesOf(container: V1Container | undefined): Resources {
  const sizeOf = ({ cpu = '', memory = '' }: Record<string, string> = {}): Size => ({
    cpu: parseQuantity(cpu),
    memory: parseQuantity(memory),
  });
  return { requests: sizeOf(container?.resources?.requests), limits: sizeOf(container?.resources?.limits) };
}

const isAlgorithm = (name: string): name is ShardingAlgorithm => Object.hasOwn(SHARDING_ALGORITHMS, name);

// The API server writes null for a time that is not set.
const timeOf = (time: Date | null | undefined): number | undefined => (time ? new Date(time).getTime() : undefined);

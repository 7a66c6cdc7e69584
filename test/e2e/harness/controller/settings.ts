import type { V1ConfigMap, V1PodSpec } from '@kubernetes/client-node';
import { controllerContainerOf } from '../ownership-rule.ts';

/** What a controller reads once, at its start. Times are in milliseconds. */
export interface ControllerSettings {
  /** The text of ARGOCD_CONTROLLER_REPLICAS. */
  readonly env: string | undefined;
  /** 0 means no resync. */
  readonly resync: number;
  readonly jitter: number;
  readonly workers: number;
  /** Where Applications are served, besides the controller's own namespace. */
  readonly namespaces: readonly string[];
}

function milliseconds(text: string): number {
  const [, count, unit] = /^(\d+)([smh])$/.exec(text) ?? [];
  if (!unit) throw new Error(`the stand-in controller cannot read the duration ${text}; write one such as 5s`);
  return Number(count) * { s: 1000, m: 60_000, h: 3_600_000 }[unit]!;
}

export function settingsOf(spec: V1PodSpec | undefined, configMaps: readonly V1ConfigMap[]): ControllerSettings {
  const variable = (wanted: string): string | undefined => {
    const entry = controllerContainerOf(spec)?.env?.findLast(({ name }) => name === wanted);
    const from = entry?.valueFrom?.configMapKeyRef;
    return from ? configMaps.find(({ metadata }) => metadata?.name === from.name)?.data?.[from.key] : entry?.value;
  };
  return {
    env: variable('ARGOCD_CONTROLLER_REPLICAS'),
    resync: milliseconds(variable('ARGOCD_RECONCILIATION_TIMEOUT') ?? '120s'),
    jitter: milliseconds(variable('ARGOCD_RECONCILIATION_JITTER') ?? '60s'),
    workers: Number(variable('ARGOCD_APPLICATION_CONTROLLER_STATUS_PROCESSORS') ?? 20),
    namespaces: variable('ARGOCD_APPLICATION_NAMESPACES')?.split(',') ?? [],
  };
}

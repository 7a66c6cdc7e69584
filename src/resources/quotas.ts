import type { V1PodSpec, V1ResourceQuota, V1ScopedResourceSelectorRequirement } from '@kubernetes/client-node';
import type { Quota } from '../argocd/install.ts';
import { quantityOf, resourcesFrom } from './pod-size.ts';

/** The quotas that such a pod counts against, each with what is left of it. */
export function quotasFor(pod: V1PodSpec, quotas: readonly V1ResourceQuota[]): Quota[] {
  return quotas
    .filter(({ spec }) => {
      const scopes = spec?.scopes?.map((scopeName) => ({ scopeName, operator: 'Exists' })) ?? [];
      return [...scopes, ...(spec?.scopeSelector?.matchExpressions ?? [])].every((scope) => isInScope(pod, scope));
    })
    .map((quota) => ({ name: quota.metadata?.name ?? '', room: roomIn(quota) }));
}

function roomIn({ spec, status }: V1ResourceQuota): Quota['room'] {
  return resourcesFrom((kind, resource) => {
    // A bare `memory` is another name for `requests.memory`.
    const keys = kind === 'requests' ? [`requests.${resource}`, resource] : [`limits.${resource}`];
    const left = (key: string): number =>
      (quantityOf(spec?.hard, key) ?? Infinity) - (quantityOf(status?.used, key) ?? 0);
    return Math.min(...keys.map(left));
  });
}

function isInScope(pod: V1PodSpec, { scopeName, operator, values = [] }: V1ScopedResourceSelectorRequirement): boolean {
  switch (scopeName) {
    case 'PriorityClass': {
      const name = pod.priorityClassName ?? '';
      const matches = operator.endsWith('In') ? values.includes(name) : name !== '';
      return matches === (operator === 'In' || operator === 'Exists');
    }
    // A workload's pods have no deadline, and a pod that we raise has requests.
    case 'Terminating':
    case 'BestEffort':
    case 'VolumeAttributesClass':
      return false;
    case 'CrossNamespacePodAffinity':
      return /"(namespaces|namespaceSelector)":/.test(JSON.stringify(pod.affinity ?? {}));
    default:
      return true;
  }
}

import { type ControllerPod, RESOURCE_NAMES, type ResourceName, type Resources } from '../argocd/controller.ts';
import { KINDS } from '../resources/pod-size.ts';
import { UNITS } from '../resources/raise.ts';
import type { JsonPatch, KubeApi } from './api.ts';

/** Gives the controller container these resources in place. A pod that has been replaced is never resized. */
export async function resizePod(api: KubeApi, { name, uid, allocation }: ControllerPod, to: Resources): Promise<void> {
  const changes = KINDS.flatMap((kind) =>
    RESOURCE_NAMES.flatMap((resource): JsonPatch => {
      const amount = to[kind][resource];
      if (!amount || amount === allocation.asked.own[kind][resource]) return [];
      const path = `/spec/containers/${allocation.container}/resources/${kind}/${resource}`;
      return [{ op: 'add', path, value: exactQuantity(resource, amount) }];
    }),
  );
  const patch: JsonPatch = [{ op: 'test', path: '/metadata/uid', value: uid }, ...changes];
  await api.patch('pods', name, patch, { subresource: 'resize' });
}

/** A resize that is withdrawn puts back what someone else wrote, which need not be whole mebibytes. */
function exactQuantity(resource: ResourceName, amount: number): string {
  const { size, format } = UNITS[resource];
  return resource === 'memory' && amount % size !== 0 ? String(amount) : format(amount);
}

// Writes made without a webhook. Each makes us a field manager, which would fail the next `helm upgrade` or
// server-side apply with a conflict, so each is followed by `disown`.
import type { V1Deployment, V1StatefulSet } from '@kubernetes/client-node';
import { type Controller, controllerContainerIndex, RESTART_ANNOTATION } from '../argocd/controller.ts';
import { REPLICAS_VARIABLE } from '../argocd/ownership.ts';
import { type ClusterSecret, encodeShard, FIELD_MANAGER, hasOurFields } from '../argocd/secret.ts';
import type { Plan } from '../plan/plan.ts';
import type { KubeApi, Objects, Resource } from './api.ts';
import { resourceOf } from './controller.ts';

export async function writeShard(api: KubeApi, { name, resourceVersion }: ClusterSecret, shard: number): Promise<void> {
  await api.patch('secrets', name, { metadata: { resourceVersion }, data: { shard: encodeShard(shard) } });
  await disown(api, 'secrets', name);
}

export async function writeWorkload(
  api: KubeApi,
  controller: Controller,
  replicas: number,
  template: Plan['template'],
): Promise<void> {
  const resource = resourceOf(controller);
  const stored = await read(api, resource, controller.name);
  const spec = { replicas, template: template && templatePatch(stored, template) };
  await api.patch(resource, controller.name, { metadata: { resourceVersion: stored.metadata?.resourceVersion }, spec });
  await disown(api, resource, controller.name);
}

function templatePatch(
  { spec }: V1StatefulSet | V1Deployment,
  { envReplicas, restartedAt }: NonNullable<Plan['template']>,
): object {
  const stored = spec?.template.spec?.containers ?? [];
  const entry = { name: REPLICAS_VARIABLE, value: String(envReplicas) };
  const containers = stored.map((container, index) => {
    if (index !== controllerContainerIndex(stored)) return container;
    const env = (container.env ?? []).map((existing) => (existing.name === REPLICAS_VARIABLE ? entry : existing));
    return { ...container, env: env.includes(entry) ? env : [...env, entry] };
  });
  return { metadata: restartedAt && { annotations: { [RESTART_ANNOTATION]: restartedAt } }, spec: { containers } };
}

/** Leaves the values as they are, owned by no one. */
export async function disown(api: KubeApi, resource: Resource, name: string): Promise<void> {
  const { metadata } = await read(api, resource, name);
  if (!hasOurFields(metadata)) return;
  const others = metadata?.managedFields?.filter(({ manager }) => manager !== FIELD_MANAGER) ?? [];
  // An empty list means "no change"; a list of one empty entry clears it.
  const managedFields = others.length > 0 ? others : [{}];
  await api.patch(resource, name, { metadata: { resourceVersion: metadata?.resourceVersion, managedFields } });
}

/** An empty patch returns the object as it is stored, and needs no right beyond the one to patch it. */
function read<R extends Resource>(api: KubeApi, resource: R, name: string): Promise<Objects[R]> {
  return api.patch(resource, name, {});
}

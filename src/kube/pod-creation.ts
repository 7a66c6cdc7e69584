// Once a pod has been refused, its workload's controller backs off for up to 1,000 s, and does not watch webhooks.
// Any change to the workload makes it try at once. An empty patch is no change.
import type { Controller } from '../argocd/controller.ts';
import { overdueShards } from '../argocd/install.ts';
import { ANNOTATION_PREFIX } from '../argocd/overrides.ts';
import { SECOND } from '../lib/time.ts';
import type { KubeApi } from './api.ts';
import { resourceOf } from './controller.ts';
import { readInstall } from './install.ts';
import type { Runtime } from './runtime.ts';

const ANNOTATION = `${ANNOTATION_PREFIX}retry`;
const TRIES = 5;

/** Sets an annotation and removes it again, which leaves the workload as it was and no field of it ours. */
export async function retryPodCreation(api: KubeApi, controller: Controller, now: number): Promise<void> {
  for (const value of [new Date(now).toISOString(), null]) {
    await api.patch(resourceOf(controller), controller.name, { metadata: { annotations: { [ANNOTATION]: value } } });
  }
}

/**
 * For when pods have just stopped being refused. An API server takes a moment to see a changed webhook configuration,
 * so one try may be too early. Returns whether no pod is missing any more.
 */
export async function bringPodsBack(
  { api, clock }: Pick<Runtime, 'api' | 'clock'>,
  controllerName: string,
): Promise<boolean> {
  for (let tries = 0; ; tries++) {
    const install = await readInstall(api, controllerName);
    if (overdueShards(install).length === 0) return true;
    if (tries === TRIES) return false;
    await retryPodCreation(api, install.controller, clock.now());
    await clock.sleep(SECOND);
  }
}

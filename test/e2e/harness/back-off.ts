import { sleep } from '../../support/wait.ts';
import type { World } from './world.ts';

/** Each failure doubles the StatefulSet controller's wait, from 5 ms. This many reach its limit of 1,000 s. */
const FAILURES = 20;

/**
 * While pods are being refused, deletes one and leaves the StatefulSet controller as a long outage would: it will not try
 * again within any test's time, unless the StatefulSet changes.
 */
export async function losePod(world: World, ordinal: number): Promise<void> {
  const { admin, argo } = world;
  const others = argo.envReplicas().length - 1;
  await admin.delete('pods', argo.podName(ordinal));
  await world.running(others);
  for (let failure = 0; failure < FAILURES; failure++) {
    await admin.patch('statefulsets', argo.naming.name, { metadata: { annotations: { 'e2e/try': String(failure) } } });
    await sleep(100);
  }
}

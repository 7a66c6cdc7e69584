import { ok } from 'node:assert';
import { eventually } from '../support/wait.ts';
import { SHORT_LEASE } from './harness/product.ts';
import { assertPromises } from './harness/promises.ts';
import { sharedControlPlane } from './harness/suite.ts';
import { clusterNames, type Settings, type World } from './harness/world.ts';

const open = sharedControlPlane();
const clusters = clusterNames(20);

/** An install at rest on two replicas, whose load has just risen to need three. */
async function growing(namespace: string, settings: Settings): Promise<World> {
  const world = await open(namespace);
  await world.addClusters(clusters, 13_000, (index) => index % 2);
  await world.addController({ replicas: 2 });
  world.product.leaseDuration = SHORT_LEASE;
  await world.install(settings);
  await world.converged(2);
  await world.argo.watcher.reset();
  world.argo.setObjects(clusters, 20_000);
  return world;
}

/**
 * Kills the leader as each phase is reached, so that the other planner has to take the rollout to the next one. Each
 * check stays true once its phase is over, as a stalled machine may miss a short phase.
 */
async function killLeaderAt({ product }: World, phases: Record<string, () => unknown>): Promise<void> {
  for (const [phase, reached] of Object.entries(phases)) {
    await eventually(async () => ok(await reached(), `no leader took the rollout to: ${phase}`));
    await product.killLeader();
  }
}

test('a live scale-up survives kill -9 of the leader at each phase', async () => {
  const world = await growing('live', { rollout: { batch: 2, pause: '2s' } });
  const { argo, product } = world;
  argo.kubelet.delays.stop = 1000;
  await killLeaderAt(world, {
    'a new R is published': async () => (await product.plan()).envReplicas === 3,
    'the StatefulSet is scaled': () => argo.pods.items.has(argo.podName(2)),
    'pod 0 is evicted': () => argo.pods.changes.some(({ object }) => object?.metadata?.deletionTimestamp),
    'clusters are moving': () => Object.values(argo.shards()).includes(2),
  });
  await world.converged(3);
  expect((await argo.watcher.report()).stopped).toEqual([argo.podName(0)]);
  await world.helmUpgrade();
  await assertPromises(world);
});

test('x0y survives kill -9 of the leader at each phase, and never stays at zero', async () => {
  const world = await growing('x0y', { rollout: { strategy: 'x0y' } });
  const { argo, product } = world;
  const gone = (): number => argo.pods.changes.filter(({ object }) => !object).length;
  await killLeaderAt(world, {
    'the cycle is published': async () => (await product.plan()).cycle === 'stopping' || gone() > 0,
    'the controller is at zero': () => gone() >= 2,
    'shards are being written': async () => (await product.plan()).replicas === 3,
    'the way back is published': async () => (await product.plan()).cycle !== 'stopping',
  });
  await world.converged(3);
  expect(argo.envReplicas()).toEqual([3, 3, 3]);
  await world.helmUpgrade();
  expect((await argo.watcher.report()).stopped).toHaveLength(2);
  await assertPromises(world, { oneOwner: false });
  expect((await argo.watcher.report()).twoOwners).toEqual([]);
});

test('a scale-up survives a restart of the API server', async () => {
  const world = await growing('api-server', {});
  await world.running(3);
  await world.plane.restartApiServer();
  await world.converged(3);
  expect(world.product.containers.filter(({ process }) => !process.running)).toEqual([]);
  expect((await world.argo.watcher.report()).stopped).toEqual([world.argo.podName(0)]);
  await assertPromises(world);
});

test('a leader that was frozen past its Lease undoes nothing when it wakes', async () => {
  const world = await growing('frozen', {});
  await eventually(async () => expect((await world.product.plan()).envReplicas).toBe(3));
  const frozen = await world.product.leader();
  frozen.process.signal('SIGSTOP');
  await world.converged(3);
  await world.argo.watcher.reset();
  frozen.process.signal('SIGCONT');
  await eventually(async () => expect(await frozen.read('/metrics')).toMatch(/^shardkeeper_leader 0$/m));
  await world.converged(3);
  expect(await world.argo.watcher.report()).toMatchObject({ moved: [], stopped: [] });
});

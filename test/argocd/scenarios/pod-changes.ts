// Clusters that leave a pod because the pod goes.
import assert from 'node:assert/strict';
import { CONTROLLER } from '../harness/argocd.ts';
import { assertNoErrors } from '../harness/checks.ts';
import { balanceObjects, exactly, resyncEvery } from '../harness/configs.ts';
import { clusters } from '../harness/fleet.ts';
import { until } from '../harness/wait.ts';
import type { World } from '../harness/world.ts';

/** With no resync, only Shardkeeper can make pod 0 look at the clusters that it inherits. */
async function abandonedPod(world: World): Promise<void> {
  await world.start({
    replicas: 2,
    clusters: clusters(4, (index) => ({ shard: index % 2, apps: 5 })),
    settings: { 'timeout.reconciliation': '0s' },
  });
  await world.shardkeeper.install(balanceObjects(exactly(2), { rollout: { abandonAfter: '20s' } }));
  await world.reconciled();
  await world.settled(2);

  const pod = `${CONTROLLER}-1`;
  world.kubelet.unschedulable.add(pod);
  await world.plane.admin.delete('pods', pod);
  await until('pod 0 watches every cluster', 120, () =>
    assert.deepEqual(world.watchers(), { c0: [0], c1: [0], c2: [0], c3: [0] }),
  );
  assert.ok(!(await world.shardkeeper.isConverged()), 'Converged while pod 1 is Pending');
  world.kubelet.unschedulable.delete(pod);
  await world.settled(2);
  assertNoErrors(world);
}

/** A scale-down is asked for while the pod that must go is caching its cluster for the first time. */
async function stillCaching(world: World): Promise<void> {
  const { watches } = world;
  const fleet = clusters(2, (index) => ({ shard: index, apps: 3, listSeconds: index === 1 ? 90 : 1 }));
  await world.start({ replicas: 2, clusters: fleet, settings: resyncEvery(40, 5) });
  await world.shardkeeper.install(balanceObjects(exactly(1)));
  await until('there is a plan', 60, async () => (await world.shardkeeper.conditions()).length > 0);
  assert.deepEqual(watches.watchers('c1'), [], 'the caching ended before there was a plan');

  const cached = (): boolean => watches.all.some(({ cluster, pod }) => cluster === 'c1' && pod === 1);
  await until('the cluster is cached or moved', 120, async () => (await world.shards()).c1 !== 1 || cached());
  assert.ok(cached(), 'the cluster was moved off a pod that was still caching it');
  await world.settled(1, 360);
  assertNoErrors(world);
}

export default { 'abandoned-pod': abandonedPod, 'still-caching': stillCaching };

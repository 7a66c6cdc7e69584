// The scenarios are only as good as the watcher that judges them.
import { readFileSync } from 'node:fs';
import { ControlPlane } from './harness/control-plane.ts';
import { claims } from './harness/ownership-rule.ts';
import { clusterNames, World } from './harness/world.ts';

test("the harness's ownership rule gives the answers of Argo CD's code", () => {
  const vectors = JSON.parse(readFileSync(new URL('../fixtures/ownership.json', import.meta.url), 'utf8'));
  for (const { env, ordinal, claims: expected } of vectors.pods) {
    const claimed = vectors.shardValues.filter((shard: string) => claims({ env, ordinal }, { uid: 'any', shard }));
    expect({ env, ordinal, claimed }).toEqual({ env, ordinal, claimed: expected });
  }
});

test('the watcher catches faults that last only a moment', async () => {
  const plane = await ControlPlane.start();
  try {
    const world = await World.open(plane);
    const { admin, argo } = world;
    await world.addClusters(clusterNames(2), 1000, (index) => index);
    await world.addController({ replicas: 2 });
    await argo.watcher.reset();
    expect(await argo.watcher.report()).toMatchObject({ twoOwners: [], onMissingShard: [], secondsWithNone: 0 });

    for (const shard of ['2', '1']) await admin.patch('secrets', 'c1', { stringData: { shard } });
    // With R still 2, pod 3 acts as a second shard 0.
    for (const replicas of [4, 2]) {
      await admin.patch('statefulsets', argo.naming.name, { spec: { replicas } });
      await world.running(replicas);
    }
    expect(await argo.watcher.report()).toMatchObject({
      twoOwners: ['in-cluster', 'c0'],
      onMissingShard: ['c1'],
      moved: ['c1', 'c1'],
      stopped: [argo.podName(3), argo.podName(2)],
    });
  } finally {
    await plane.stop();
  }
});

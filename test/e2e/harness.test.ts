// The scenarios are only as good as the watcher that judges them, and the stand-in that they run against.
import { readFileSync } from 'node:fs';
import { consistently, eventually } from '../support/wait.ts';
import { serverOf } from './harness/argo-objects.ts';
import { claims } from './harness/ownership-rule.ts';
import { sharedControlPlane } from './harness/suite.ts';
import { clusterNames, type World } from './harness/world.ts';

const open = sharedControlPlane();

test("the harness's ownership rule gives the answers of Argo CD's code", () => {
  const vectors = JSON.parse(readFileSync(new URL('../fixtures/ownership.json', import.meta.url), 'utf8'));
  for (const { env, ordinal, claims: expected } of vectors.pods) {
    const claimed = vectors.shardValues.filter((shard: string) => claims({ env, ordinal }, { uid: 'any', shard }));
    expect({ env, ordinal, claimed }).toEqual({ env, ordinal, claimed: expected });
  }
});

test('the watcher catches faults that last only a moment', async () => {
  const world = await open('watcher');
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
});

describe('a move by hand harms the stand-in as it does Argo CD', () => {
  const names = Array.from({ length: 25 }, (_, index) => `moved-${index}`);
  let world: World;
  let worlds = 0;
  const move = (): Promise<unknown> => world.admin.patch('secrets', 'moved', { stringData: { shard: '1' } });

  beforeEach(async () => {
    world = await open(`by-hand-${worlds++}`);
    await world.addSecrets(['moved', 'neighbour'], 1000, (index) => index);
    await world.argo.addApplications(['moved'], names.length);
    await world.argo.addApplications(['neighbour'], 1);
    await world.addController({ replicas: 2 });
  });

  test('nobody watches the cluster until a refresh, and refreshing all of it freezes its neighbour', async () => {
    const { argo } = world;
    await move();
    await eventually(() => expect(argo.unwatched()).toEqual([serverOf('moved')]));
    await consistently(() => expect(argo.unwatched()).toEqual([serverOf('moved')]), 1000);

    argo.slowCaches.set(serverOf('moved'), 1);
    for (const name of [...names, 'neighbour-0']) await argo.requestRefresh(name);
    await consistently(async () => expect(await argo.awaitsRefresh('neighbour-0')).toBe(true), 1000);
    argo.slowCaches.clear();
    await eventually(async () => expect(await argo.awaitsRefresh('neighbour-0')).toBe(false));
    expect([argo.unwatched(), await argo.applicationErrors()]).toEqual([[], []]);
  });

  test("what is left in the old owner's queue fails a sync, and turns refreshed Applications Unknown", async () => {
    const { argo } = world;
    argo.slowCaches.set(serverOf('moved'), 1);
    await argo.startSync('moved-0');
    await eventually(() => expect(argo.syncPhase('moved-0')).toBe('Running'));
    // The old owner's workers wait, so that its queue is sure to outlive the move.
    argo.hung.add(0);
    argo.controller(0).resync();
    await move();
    await argo.requestRefresh('moved-1');
    await argo.applications.catchUp();
    await eventually(() => expect(argo.syncPhase('moved-0')).toBe('Error'));
    argo.hung.clear();
    await eventually(async () => expect(await argo.applicationErrors()).toEqual(['moved-0', 'moved-1']));
  });
});

// Whatever takes a cluster from its pod waits for a running sync, and for nothing that only looks like one.
import assert from 'node:assert/strict';
import { CONTROLLER } from '../harness/argocd.ts';
import { assertNoErrors, assertUndisturbed } from '../harness/checks.ts';
import { balanceObjects, exactly, resyncEvery } from '../harness/configs.ts';
import { clusters } from '../harness/fleet.ts';
import { MOVED, oneMoveFleet, unbalance } from '../harness/one-move.ts';
import { pause, throughout, until } from '../harness/wait.ts';
import type { World } from '../harness/world.ts';

/** Changes the count while a cluster of pod `syncingOn` syncs. That pod must keep it until the sync has succeeded. */
async function scaleDuringSync(world: World, replicas: number, syncingOn: number): Promise<void> {
  const { applications, watches } = world;
  const [cluster] = Object.entries(world.watchers()).find(([, pods]) => pods.includes(syncingOn))!;
  const name = `${cluster}-long-sync`;
  const began = Date.now();
  await applications.startSync(name);
  await world.annotate(CONTROLLER, 'replicas', replicas);
  await until('the sync ends', 120, () => !applications.isSyncing(name) || !watches.watchers(cluster).length);
  assert.ok(!watches.ended(began).some((watch) => watch.cluster === cluster), `${cluster} was dropped during its sync`);
  await until('the sync succeeds', 10, () => applications.syncPhase(name) === 'Succeeded');
  await until(`${replicas} pods share the clusters`, 300, async () => {
    await world.assertSettled(replicas);
    return new Set(Object.values(world.watchers()).flat()).size === replicas;
  });
}

async function scaling(world: World, strategy: string): Promise<void> {
  const fleet = clusters(6, (index) => ({ shard: index % 2, slowSync: 'long-sync' }));
  await world.start({ replicas: 2, clusters: fleet, settings: resyncEvery(40, 5) });
  await world.shardkeeper.install(balanceObjects({ min: 2, max: 3 }, { rollout: { strategy } }));
  await world.reconciled();
  await world.settled(2);
  // Every strategy restarts pod 0 on the way up, and removes pod 2 on the way down.
  await scaleDuringSync(world, 3, 0);
  await scaleDuringSync(world, 2, 2);
  // Rolling writes the shards under running pods, unprepared, so a reconcile in flight may fail. That must not last.
  if (strategy === 'rolling') await world.reconciled(30);
  else assertNoErrors(world);
}

async function outlastsWait(world: World): Promise<void> {
  const { applications, shardkeeper } = world;
  const name = `${MOVED}-very-long-sync`;
  await world.start({ replicas: 2, clusters: oneMoveFleet({ slowSync: 'very-long-sync' }) });
  await shardkeeper.install(balanceObjects(exactly(2), { rollout: { syncWait: '30s' } }));
  await world.reconciled();
  await world.settled(2);

  const began = Date.now();
  await applications.startSync(name);
  await unbalance(world);
  await until('status and explain show the move waiting', 70, async () => {
    for (const command of [['status'], ['explain', MOVED]]) {
      assert.match(await shardkeeper.command(...command), /waiting.*sync|sync.*waiting/i);
    }
  });
  await throughout(50, () => assertUndisturbed(world, began, 2));
  assert.ok(applications.isSyncing(name), 'the sync did not outlast the wait');
  await until('the sync succeeds', 420, () => applications.syncPhase(name) === 'Succeeded');
  assertNoErrors(world);
}

/** Argo CD's metrics show an operation for as long as an Application has a deletion timestamp. */
async function stuckDeletion(world: World): Promise<void> {
  await world.start({ replicas: 2, clusters: oneMoveFleet({ apps: 3 }), settings: resyncEvery(40, 5) });
  await world.shardkeeper.install(balanceObjects(exactly(2), { rollout: { syncWait: '30m' } }));
  await world.reconciled();
  await world.settled(2);
  await world.applications.beginEndlessDeletion(`${MOVED}-app-0`);
  await pause(10);
  await unbalance(world);
  await until('pod 1 has the cluster', 150, () => assert.deepEqual(world.watches.watchers(MOVED), [1]));
  await world.settled(2);
  assertNoErrors(world);
}

export default {
  'sync-during-live': (world: World) => scaling(world, 'live'),
  'sync-during-rolling': (world: World) => scaling(world, 'rolling'),
  'sync-during-x0y': (world: World) => scaling(world, 'x0y'),
  'sync-outlasts-wait': outlastsWait,
  'stuck-deletion': stuckDeletion,
};

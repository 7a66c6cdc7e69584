// The planner acts on, and reports, only what it has seen.
import assert from 'node:assert/strict';
import { CONTROLLER } from '../harness/argocd.ts';
import { assertNoErrors, assertUndisturbed, findings } from '../harness/checks.ts';
import { balanceObjects, exactly, resyncEvery } from '../harness/configs.ts';
import { clusters } from '../harness/fleet.ts';
import { MOVED, oneMoveFleet, unbalance } from '../harness/one-move.ts';
import { throughout, until } from '../harness/wait.ts';
import type { World } from '../harness/world.ts';

const FAULTS = 'shardkeeper_ownership_faults';

/** A pod reports its Applications at once, and its clusters' objects only when it has cached them all. */
async function absentGauges(world: World): Promise<void> {
  const fleet = clusters(8, (index) => ({ shard: index % 4, objects: 450, listSeconds: 75 }));
  await world.start({ replicas: 4, clusters: fleet });
  const installed = Date.now();
  const sizing = { budgets: { objects: 1000 } };
  const dimensions = { objects: { weights: { objects: 1 } }, apps: { weights: { apps: 1 } } };
  await world.shardkeeper.install(balanceObjects(sizing, { dimensions }));
  await until('there is a plan', 120, async () => (await world.shardkeeper.conditions()).length > 0);
  assert.ok(Object.values(world.watchers()).flat().length < fleet.length, 'the caching ended before there was a plan');

  const shards = Object.fromEntries(fleet.map(({ name, shard }) => [name, shard]));
  await throughout(120, async () => {
    assert.deepEqual(await world.shards(), shards);
    await assertUndisturbed(world, installed, 4);
  });
  await world.settled(4);
}

async function idleFleet(world: World): Promise<void> {
  await world.start({
    replicas: 2,
    clusters: oneMoveFleet({ apps: 10 }),
    settings: { 'timeout.reconciliation': '1h' },
  });
  await world.shardkeeper.install(balanceObjects(exactly(2)));
  await world.reconciled();
  await world.settled(2);
  // A working day, and then nothing: rates that the planner has seen fall to zero, and stay there for many windows.
  await throughout(60, () =>
    Promise.all([...world.destinations.keys()].map((name) => world.applications.timeRefresh(`${name}-app-0`))),
  );
  world.machine.say('the fleet is idle');
  await throughout(120, async () => {
    // A controller with no memory limit always draws this note.
    assert.deepEqual(
      (await findings(world)).filter((line) => !line.startsWith('SizingLimited/NoMemoryLimit')),
      [],
    );
    await world.assertSettled(2);
  });

  await unbalance(world);
  await until('the idle fleet is balanced', 240, () => assert.deepEqual(world.watches.watchers(MOVED), [1]));
  await world.settled(2);
  assertNoErrors(world);
}

async function podDown(world: World): Promise<void> {
  const { kubelet, shardkeeper } = world;
  await world.start({ replicas: 2, clusters: clusters(4, (index) => ({ shard: index % 2 })) });
  await shardkeeper.install();
  await world.settled(2);

  const pod = `${CONTROLLER}-0`;
  kubelet.held.add(pod);
  await world.plane.admin.delete('pods', pod);
  await until('Converged is withdrawn', 15, async () => !(await shardkeeper.isConverged()));
  await throughout(30, async () => assert.ok(!(await shardkeeper.isConverged()), 'Converged while pod 0 is down'));
  // A restart is no fault, so the clusters count only after `rollout.abandonAfter`.
  await until('the metric of the alert counts its clusters', 150, async () => (await shardkeeper.gauge(FAULTS)) >= 2);
  kubelet.held.delete(pod);
  await world.settled(2);
  await until('the metric is back to 0', 60, async () => (await shardkeeper.gauge(FAULTS)) === 0);
}

/** Every worker of pod 1 waits for a list that never comes, while the pod passes its probes. */
async function stalledPod(world: World): Promise<void> {
  const fleet = clusters(3, (index) => ({ shard: Math.min(index, 1), apps: index === 1 ? 30 : 2 }));
  await world.start({ replicas: 2, clusters: fleet, settings: resyncEvery(40, 5) });
  await world.shardkeeper.install(balanceObjects(exactly(2)));
  await world.reconciled();
  await world.settled(2);

  world.destinations.get('c1')!.faults.set(1, 'hanging');
  await world.plane.admin.delete('pods', `${CONTROLLER}-1`);
  await until('the stall is reported', 180, async () => {
    assert.match((await findings(world)).join('\n'), /work queue is not moving on shard 1/);
  });
}

/** The count is raised before any load is known, under the default evaluator. */
async function earlyPod(world: World): Promise<void> {
  await world.start({
    replicas: 2,
    clusters: clusters(6, (index) => ({ shard: index % 2 })),
    settings: resyncEvery(40, 5),
  });
  await world.shardkeeper.install({ metrics: { period: '5s' }, sizing: { min: 3 } });
  await until('the third pod has a share', 240, async () => {
    await world.assertSettled(3);
    assert.ok(Object.values(world.watchers()).flat().includes(2), 'pod 2 is idle');
  });
}

/** The old owner keeps some series of a cluster that has left it, and the new one keeps its cache. */
async function lastAppDeleted(world: World): Promise<void> {
  await world.start({
    replicas: 2,
    clusters: clusters(3, (index) => ({ shard: index === 2 ? 1 : 0, apps: index === 0 ? 6 : 1 })),
    settings: resyncEvery(40, 5),
  });
  await world.annotate('c0', 'shard', 0);
  const dimensions = { apps: { weights: { apps: 1 } } };
  await world.shardkeeper.install(balanceObjects({ budgets: { apps: 5 } }, { dimensions }));
  await world.reconciled();
  await world.settled(2);
  await world.annotate('c0', 'shard', 1);
  await until('pod 1 picks the cluster up', 120, () => assert.deepEqual(world.watches.watchers('c0'), [1]));
  await world.settled(2);

  await world.annotate('c0', 'shard', null);
  for (let index = 0; index < 6; index++) await world.applications.delete(`c0-app-${index}`);
  await until('one pod is enough', 180, async () => (await world.replicas()) === 1);
}

export default {
  'absent-gauges': absentGauges,
  'early-pod': earlyPod,
  'last-app-deleted': lastAppDeleted,
  'idle-fleet': idleFleet,
  'pod-down': podDown,
  'stalled-pod': stalledPod,
};

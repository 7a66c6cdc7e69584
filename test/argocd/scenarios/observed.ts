// The planner acts on, and reports, only what it has seen.
import assert from 'node:assert/strict';
import { CONTROLLER } from '../harness/argocd.ts';
import { assertNoErrors, assertUndisturbed, findings } from '../harness/checks.ts';
import { balanceObjects, exactly } from '../harness/configs.ts';
import { clusters } from '../harness/fleet.ts';
import { MOVED, oneMoveFleet, unbalance } from '../harness/one-move.ts';
import { throughout, until } from '../harness/wait.ts';
import type { World } from '../harness/world.ts';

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
  kubelet.held.delete(pod);
  await world.settled(2);
}

export default { 'absent-gauges': absentGauges, 'idle-fleet': idleFleet, 'pod-down': podDown };

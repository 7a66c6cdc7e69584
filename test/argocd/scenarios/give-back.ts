// A cluster that its new owner cannot cache goes back to the old one.
import assert from 'node:assert/strict';
import { findings } from '../harness/checks.ts';
import { balanceObjects, exactly } from '../harness/configs.ts';
import { MOVED, oneMoveFleet, unbalance } from '../harness/one-move.ts';
import { throughout, until } from '../harness/wait.ts';
import type { World } from '../harness/world.ts';

async function givesBack(world: World, fault: 'unreachable' | 'hanging'): Promise<void> {
  await world.start({ replicas: 2, clusters: oneMoveFleet({ apps: 5 }) });
  const destination = world.destinations.get(MOVED)!;
  destination.faults.set(1, fault);
  await world.shardkeeper.install(balanceObjects(exactly(2), { rollout: { handoverTimeout: '45s' } }));
  await world.reconciled();
  await world.settled(2);

  await unbalance(world);
  await until('pod 1 tries the cluster', 240, () => destination.contacts.some(({ pod }) => pod === 1));
  world.machine.say('pod 1 tries the cluster');
  const isBack = async (): Promise<void> => {
    assert.equal((await world.shards())[MOVED], 0);
    assert.deepEqual(world.watches.watchers(MOVED), [0]);
  };
  await until('pod 0 has the cluster back', 120, isBack);
  await until('the failed handover is reported', 30, async () => {
    const reports = [...(await findings(world)), ...(await world.shardkeeper.warnings())];
    return reports.some((text) => text.includes(MOVED) && /\bback\b/i.test(text));
  });
  await world.reconciled(120);
  // The pods are as unbalanced as before, which must not send the cluster straight off again.
  await throughout(45, isBack);
}

export default {
  'give-back-unreachable': (world: World) => givesBack(world, 'unreachable'),
  'give-back-hanging': (world: World) => givesBack(world, 'hanging'),
};

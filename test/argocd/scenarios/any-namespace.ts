// Applications in a team's namespace, and no resync that would make a new owner look at them.
import assert from 'node:assert/strict';
import { assertNoErrors, assertUndisturbed, findings } from '../harness/checks.ts';
import { balanceObjects, exactly } from '../harness/configs.ts';
import { MOVED, oneMoveFleet, unbalance } from '../harness/one-move.ts';
import { throughout, until } from '../harness/wait.ts';
import type { World } from '../harness/world.ts';

async function askForMove(world: World, components: readonly string[]): Promise<void> {
  await world.start({
    replicas: 2,
    clusters: oneMoveFleet({ apps: 3, appNamespace: 'team', selfHeal: true }),
    settings: { 'timeout.reconciliation': '0s' },
    params: { 'application.namespaces': 'team' },
    prepare: () => world.plane.createNamespace('team'),
  });
  await world.shardkeeper.install(balanceObjects(exactly(2)), components);
  await world.reconciled();
  await world.settled(2);
  await assertDriftIsHealed(world, 'app-0');
  await unbalance(world);
}

async function assertDriftIsHealed({ plane: { admin } }: World, configMap: string): Promise<void> {
  const path = `/api/v1/namespaces/${MOVED}/configmaps/${configMap}`;
  await until(`${configMap} is deployed`, 60, () => admin.call('GET', path));
  await admin.call('PATCH', path, { data: { source: 'drift' } });
  await until(`the drift of ${configMap} is healed`, 90, async () => {
    assert.deepEqual((await admin.call<{ data: object }>('GET', path)).data, { source: 'git' });
  });
}

async function withRights(world: World): Promise<void> {
  await askForMove(world, ['applications-in-any-namespace']);
  await until('pod 1 picks the cluster up', 240, () => assert.deepEqual(world.watches.watchers(MOVED), [1]));
  await world.settled(2);
  await assertDriftIsHealed(world, 'app-1');
  assertNoErrors(world);
}

async function withoutRights(world: World): Promise<void> {
  await askForMove(world, []);
  const asked = Date.now();
  // The gauges that make the move wanted can take 30 s to appear.
  await throughout(75, () => assertUndisturbed(world, asked, 2));
  const namesRight = (line: string): boolean => /\b(list|watch|patch)\b/.test(line) && /applications/i.test(line);
  const lines = await findings(world);
  assert.ok(lines.some(namesRight), `no condition names the missing right:\n${lines.join('\n')}`);
  await assertDriftIsHealed(world, 'app-1');
  assertNoErrors(world);
}

export default { 'any-namespace-with-rights': withRights, 'any-namespace-without-rights': withoutRights };

// What operators and accidents do to a running install, in order. The planner scrapes the pods itself.
import { consistently, eventually } from '../support/wait.ts';
import { NAME_LABEL } from './harness/argo-objects.ts';
import { losePod } from './harness/back-off.ts';
import { envReplicasOf } from './harness/ownership-rule.ts';
import { assertPromises } from './harness/promises.ts';
import { sharedControlPlane } from './harness/suite.ts';
import { clusterNames, type World } from './harness/world.ts';

const PLAN = 'shardkeeper-plan';
const open = sharedControlPlane();
const clusters = clusterNames(20);
let world: World;

beforeAll(async () => {
  world = await open('operations');
  await world.addClusters(clusters, 13_000, (index) => index % 2);
  await world.addController({ replicas: 2 });
  await world.install();
  await world.converged(2);
});
beforeEach(() => world.argo.watcher.reset());

const writePlan = (text: string): Promise<unknown> =>
  world.admin.patch('configmaps', PLAN, { data: { 'plan.json': text } });

async function expectUndisturbed(): Promise<void> {
  await world.converged(3);
  expect(await world.argo.watcher.report()).toMatchObject({ moved: [], stopped: [], secondsWithNone: 0 });
}

test("a PodDisruptionBudget that forbids pod 0's restart holds the moves, and is named", async () => {
  const { admin, argo } = world;
  const spec = { maxUnavailable: 0, selector: { matchLabels: { [NAME_LABEL]: argo.naming.label } } };
  await admin.create('poddisruptionbudgets', { metadata: { name: 'controller' }, spec });
  argo.setObjects(clusters, 20_000);
  await world.condition('RolloutBlocked', /disruption ?budget/i);
  await world.running(3);
  await consistently(() => expect(Object.values(argo.shards())).not.toContain(2), 3000);
  expect(await argo.watcher.report()).toMatchObject({ stopped: [] });

  await admin.delete('poddisruptionbudgets', 'controller');
  await world.converged(3);
  await assertPromises(world);
});

test('a move waits for a running sync', async () => {
  const { argo } = world;
  const heavy = clusters.filter((name) => argo.shards()[name] === 1);
  for (const name of clusters) await argo.startSync(`${name}-0`);
  argo.setObjects(clusters, 15_000);
  argo.setObjects(heavy, 30_000);
  await world.condition('RolloutBlocked', /SyncRunning/);
  await consistently(async () => expect((await argo.watcher.report()).moved).toEqual([]), 3000);

  argo.longSyncs.clear();
  await world.converged(3);
  expect((await argo.watcher.report()).moved).not.toEqual([]);
  await assertPromises(world);
});

test('a deleted plan is rebuilt with no move', async () => {
  await world.admin.delete('configmaps', PLAN);
  await expectUndisturbed();
});

test('a corrupt plan is rebuilt with no move', async () => {
  await writePlan('{"version": 1, "repl');
  await expectUndisturbed();
});

test('a plan of a later version is left alone and reported', async () => {
  const later = '{"version":2,"shape":"unknown"}';
  await writePlan(later);
  await eventually(async () => expect(JSON.stringify(await world.admin.list('events'))).toContain('version 2'));
  await consistently(async () => expect(await world.product.plan()).toEqual(JSON.parse(later)), 3000);
  await world.admin.delete('configmaps', PLAN);
  await expectUndisturbed();
});

test('a bad configuration stops no running process, and a new one will not start on it', async () => {
  const { product } = world;
  world.configure({ sizing: { mni: 2 } });
  await eventually(() => product.containers.forEach(({ logs }) => expect(logs).toContain('mni')));
  await product.webhooks[0]!.stop();
  await expect(product.webhooks[0]!.start()).rejects.toThrow(/mni.*min/);
  await expectUndisturbed();
  world.configure({});
  await product.webhooks[0]!.start();
});

test('scaled to 0, it stands aside until the controller is scaled up again', async () => {
  const { argo } = world;
  await world.kubectl(['scale', 'statefulset', argo.naming.name, '--replicas=0']);
  await world.condition('Suspended', /ScaledToZero/);
  await world.running(0);
  await consistently(async () => expect((await argo.statefulSet()).spec?.replicas).toBe(0), 3000);

  await world.kubectl(['scale', 'statefulset', argo.naming.name, '--replicas=3']);
  await world.converged(3);
  expect(await argo.watcher.report()).toMatchObject({ moved: [], twoOwners: [] });
});

test('release, with our pods down, makes the controller safe without us', async () => {
  const { argo, product } = world;
  await Promise.all(product.containers.map((container) => container.stop('SIGTERM')));
  await losePod(world, 1);

  expect(await product.cli('release')).toMatchObject({ code: 0, stdout: expect.stringMatching(/have been created/) });
  await eventually(() => expect(argo.envReplicas()).toEqual([3, 3, 3]));
  expect(envReplicasOf((await argo.statefulSet()).spec?.template.spec)).toBe('3');
  await assertPromises(world);

  await product.startContainers();
  await world.condition('Suspended', /Released/);
  const { data } = await world.admin.patch('secrets', 'c0', {
    stringData: { shard: String((argo.shards().c0! + 1) % 3) },
  });
  await consistently(async () => expect((await world.admin.get('secrets', 'c0')).data).toEqual(data), 3000);
  await world.helmUpgrade();
});

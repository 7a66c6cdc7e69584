import { eventually } from '../support/wait.ts';
import { NAMINGS } from './harness/argo-objects.ts';
import { envReplicasOf } from './harness/ownership-rule.ts';
import { assertPromises } from './harness/promises.ts';
import { sharedControlPlane } from './harness/suite.ts';
import { clusterNames, type Settings, type World } from './harness/world.ts';

const open = sharedControlPlane();
const clusters = clusterNames(20);

async function atRest(namespace: string, settings: Settings): Promise<World> {
  const world = await open(namespace, { naming: NAMINGS.helm });
  await world.addClusters(clusters, 13_000, (index) => index % 2);
  await world.addController({ replicas: 2 });
  await world.install(settings);
  await world.converged(2);
  return world;
}

async function scale(world: World, replicas: 2 | 3): Promise<void> {
  await world.argo.watcher.reset();
  world.argo.setObjects(clusters, replicas === 2 ? 10_000 : 20_000);
  await world.converged(replicas);
}

test.each(['rolling', 'x0y'])(
  '%s scales up and down through the template, and Helm meets no conflict',
  async (strategy) => {
    const world = await atRest(strategy, { rollout: { strategy } });
    const { argo } = world;
    await scale(world, 3);
    await eventually(() => expect(argo.envReplicas()).toEqual([3, 3, 3]));
    expect((await argo.watcher.report()).twoOwners.length > 0).toBe(strategy === 'rolling');

    await world.helmUpgrade();
    const { replicas, template } = (await argo.statefulSet()).spec!;
    expect([replicas, envReplicasOf(template.spec)]).toEqual([3, '3']);

    await scale(world, 2);
    await eventually(() => expect(argo.envReplicas()).toEqual([2, 2]));
    expect((await argo.watcher.report()).twoOwners).toEqual([]);
    await assertPromises(world, { oneOwner: false });
  },
);

test('live leaves a Deployment alone, and x0y scales it', async () => {
  const world = await open('deployment');
  await world.addClusters(clusters, 20_000, (index) => index % 2);
  await world.addController({ replicas: 2, kind: 'Deployment' });
  await world.install();
  await world.condition('Suspended', /set rollout.strategy to rolling or x0y/);
  expect(await world.argo.watcher.report()).toMatchObject({ moved: [], stopped: [] });

  world.configure({ rollout: { strategy: 'x0y' } });
  await world.converged(3);
  await world.helmUpgrade();
  const { replicas, template } = (await world.admin.get('deployments', world.argo.naming.name)).spec!;
  expect([replicas, envReplicasOf(template.spec), world.argo.envReplicas()]).toEqual([3, '3', [3, 3, 3]]);
  await assertPromises(world, { oneOwner: false });
});

test('with envReplicas: max, only the first scale-up restarts a pod', async () => {
  const world = await atRest('max', { sizing: { max: 8 }, rollout: { envReplicas: 'max' } });
  await scale(world, 3);
  await world.argo.watcher.reset();
  world.argo.setObjects(clusters, 28_000);
  await world.converged(4);
  expect(world.argo.envReplicas()).toEqual([8, 2, 8, 8]);
  expect(await world.argo.watcher.report()).toMatchObject({ stopped: [], secondsWithNone: 0 });
  await assertPromises(world);
});

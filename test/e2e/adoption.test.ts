// Installing beside pods whose clusters cannot be worked out from the manifests, or which say little.
import { consistently, eventually } from '../support/wait.ts';
import { legacy } from './harness/ownership-rule.ts';
import { assertPromises, writesToArgo } from './harness/promises.ts';
import { sharedControlPlane } from './harness/suite.ts';
import { clusterNames, type World } from './harness/world.ts';

const open = sharedControlPlane();
const clusters = clusterNames(12);
/** The default evaluator, which leaves an uneven fleet alone at first. */
const PATIENT = { evaluator: undefined, sizing: { min: 3 } };

async function expectAdopted(world: World, owners: Record<string, number[]>): Promise<void> {
  await world.converged(3);
  expect(world.argo.owners()).toEqual(owners);
  expect(await world.argo.watcher.report()).toMatchObject({ moved: [], stopped: [], secondsWithNone: 0 });
  await assertPromises(world);
}

const isConverged = async ({ product }: World): Promise<boolean> =>
  (await product.plan()).conditions?.find(({ type }) => type === 'Converged')?.status === 'True';

test('where the pods disagree with our arithmetic, it waits to hear them, and they win', async () => {
  const world = await open('disagreeing');
  const { argo } = world;
  argo.kubelet.algorithm = (uid, replicas) => (uid ? (legacy(uid, replicas) + 1) % replicas : 0);
  await world.addClusters(clusters, 5000);
  await world.addController({ replicas: 3 });
  const owners = argo.owners();
  for (const ordinal of [0, 1, 2]) argo.unreachable.add(ordinal);

  await world.install(PATIENT);
  expect((await world.annotate('c0', { 'e2e/touched': 'yes' })).data).not.toHaveProperty('shard');
  await consistently(async () => expect([writesToArgo(world), await isConverged(world)]).toEqual([[], false]), 4000);
  argo.unreachable.clear();
  await expectAdopted(world, owners);
});

describe("with R in a ConfigMap of the user's", () => {
  let world: World;

  test('nothing moves or restarts', async () => {
    world = await open('by-reference');
    await world.admin.create('configmaps', { metadata: { name: 'sharding' }, data: { replicas: '3' } });
    await world.addClusters(clusters, 5000);
    const envReplicas = { valueFrom: { configMapKeyRef: { name: 'sharding', key: 'replicas' } } };
    await world.addController({ replicas: 3, envReplicas });
    const owners = world.argo.owners();
    await world.install(PATIENT);
    await expectAdopted(world, owners);
  });

  test('it is not Converged while a pod is down', async () => {
    const { admin, argo } = world;
    argo.kubelet.delays.start = Infinity;
    await admin.delete('pods', argo.podName(0));
    await world.running(2);
    await eventually(async () => expect(await isConverged(world)).toBe(false));
    await consistently(async () => expect(await isConverged(world)).toBe(false), 3000);
    argo.kubelet.delays.start = 0;
    await world.converged(3);
  });
});

test('pods that report Applications but no objects yet are not taken to be empty', async () => {
  const world = await open('late-gauges');
  const { argo } = world;
  await world.addClusters(clusters, 35_000, (index) => index % 3);
  argo.gaugePeriod = Infinity;
  await world.startController({ replicas: 3 });
  const owners = argo.owners();
  await world.install();
  await world.condition('MetricsUnavailable', /no objects are reported yet/);
  await consistently(async () => expect((await world.product.plan()).replicas).toBe(3), 4000);

  argo.gaugePeriod = 1000;
  await eventually(async () => expect(await world.product.summary()).toMatch(/^Replicas +3: .*objects/));
  await expectAdopted(world, owners);
});

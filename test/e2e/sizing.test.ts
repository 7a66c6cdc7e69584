// A stand-in controller uses 105 MiB, 34 MiB for each cluster that it caches, and 4.4 KB for each object.
import { parseQuantity } from '../../src/lib/quantity.ts';
import { consistently, eventually } from '../support/wait.ts';
import { assertPromises } from './harness/promises.ts';
import { sharedControlPlane } from './harness/suite.ts';
import { clusterNames, type World } from './harness/world.ts';

const open = sharedControlPlane();
const clusters = clusterNames(18);
const resources = { requests: { memory: '1Gi' }, limits: { memory: '1Gi' } };

describe('on three pods of 1 GiB', () => {
  let world: World;
  beforeAll(async () => {
    world = await open('redline');
    await world.addClusters(clusters, 14_000, (index) => index % 3);
    await world.addController({ replicas: 3, resources });
  });

  test('the redline holds a scale-down that the budgets allow', async () => {
    // The budget of objects asks for two replicas, each of which would use about 950 MiB.
    await world.install({ resources: { warmUp: '0s' }, sizing: { budgets: { memory: 'off' } } });
    await eventually(async () => expect(await world.product.summary()).toMatch(/redline/));
    await consistently(async () => expect(await world.product.summary()).toMatch(/^Replicas +3:/), 4000);

    world.argo.setObjects(clusters, 5000);
    await world.converged(2);
    await assertPromises(world);
  });

  test('a scheduled floor raises the count', async () => {
    const hour = (offset: number): string => `0 ${(new Date().getUTCHours() + offset + 24) % 24} * * *`;
    const schedules = [{ start: hour(-1), end: hour(2), timeZone: 'UTC', min: 4 }];
    world.configure({ resources: { warmUp: '0s' }, sizing: { schedules } });
    await world.converged(4);
    expect(await world.product.summary()).toMatch(/^Replicas +4: .*schedule/);
    await assertPromises(world);
  });
});

describe('under resources.mode: inject', () => {
  let world: World;
  const limitOf = (ordinal: number): number | undefined => {
    const pod = world.argo.pods.items.get(world.argo.podName(ordinal));
    return parseQuantity(pod!.status!.containerStatuses![0]!.resources!.limits!.memory!);
  };

  beforeAll(async () => {
    world = await open('resize');
    await world.addClusters(clusterNames(4), 20_000, (index) => index % 2);
    await world.addController({ replicas: 2, resources });
    await world.install({
      resources: { mode: 'inject', warmUp: '0s' },
      sizing: { min: 2, budgets: { objects: 'off' } },
    });
    await world.converged(2);
  });

  test('pods whose clusters grow are resized, with no restart, move or replica', async () => {
    const { argo } = world;
    const shards = argo.shards();
    argo.setObjects(clusterNames(4), 75_000);
    await eventually(() => expect(Math.min(limitOf(0)!, limitOf(1)!)).toBeGreaterThan(1.2 * 2 ** 30));
    await world.converged(2);

    expect([argo.shards(), (await argo.watcher.report()).stopped]).toEqual([shards, []]);
    // The template asks for no CPU, so a pod may be resized for that too.
    const resizes = (await world.admin.list('events')).filter(({ reason }) => reason === 'Resized');
    for (const ordinal of [0, 1]) {
      const forMemory = resizes.find(({ message }) => message!.includes(`${argo.podName(ordinal)} to a memory`));
      expect(forMemory?.message).toMatch(/clusters need more memory/);
    }
    await world.helmUpgrade();
    await assertPromises(world);
  });

  test('a deferred resize is reported, and the load is spread over more pods', async () => {
    world.argo.kubelet.resizes = 'Deferred';
    world.argo.setObjects(clusterNames(4), 120_000);
    await world.condition('SizingLimited', /the resize is deferred/);
    await eventually(async () => expect((await world.product.plan()).replicas).toBeGreaterThan(2));
    await assertPromises(world);
  });
});

test('a pod grows no further than a ResourceQuota allows, and can still be replaced', async () => {
  const world = await open('quota');
  const quota = async () => JSON.parse(await world.kubectl(['get', 'resourcequota', 'team', '--output=json'])).status;
  const limit = () => world.argo.pods.items.get(world.argo.podName(0))?.spec?.containers[0]?.resources?.limits?.memory;
  await world.addClusters(clusterNames(2), 75_000, () => 0);
  await world.addController({ replicas: 1, resources });
  await world.kubectl(['create', 'quota', 'team', '--hard=limits.memory=1100Mi']);
  await eventually(async () => expect((await quota()).used).toEqual({ 'limits.memory': '1Gi' }));

  await world.install({ resources: { mode: 'inject', warmUp: '0s' }, sizing: { max: 1 } });
  await world.condition('SizingLimited', /ResourceQuota team keeps pod/);
  await eventually(async () => expect((await quota()).used).toEqual({ 'limits.memory': '1100Mi' }));
  await assertPromises(world);

  const { uid } = (await world.admin.get('pods', world.argo.podName(0))).metadata!;
  await world.admin.delete('pods', world.argo.podName(0));
  await eventually(() => expect(world.argo.pods.items.get(world.argo.podName(0))!.metadata!.uid).not.toBe(uid));
  await eventually(() => expect(limit()).toBe('1100Mi'));
});

describe('with one giant cluster, on nodes that cannot resize', () => {
  let world: World;
  const memoryOf = (ordinal: number): number | undefined => {
    const pod = world.argo.pods.items.get(world.argo.podName(ordinal));
    return pod?.status?.podIP ? parseQuantity(pod.spec!.containers[0]!.resources!.limits!.memory!) : undefined;
  };

  beforeAll(async () => {
    world = await open('giant');
    world.argo.kubelet.resizes = 'Unsupported';
    await world.addClusters(clusters, 2000, (index) => (index % 2) * 2);
    await world.addClusters(['giant'], 140_000, () => 1);
    await world.addController({ replicas: 3, resources });
    const sizing = { min: 3, max: 3 };
    await world.install({ sizing, resources: { mode: 'inject' }, rollout: { abandonAfter: '20s' } });
    await world.annotate('giant', { 'shardkeeper.io/dedicated': 'true' });
    await eventually(async () => expect(await world.product.summary()).toMatch(/^ +1 +1 +140,000/m));
    await world.converged(3);
  });

  test('its OOM-killed pod comes back larger, with its siblings and the template untouched', async () => {
    const { argo } = world;
    const { template } = (await argo.statefulSet()).spec!;
    await argo.kubelet.oomKill(argo.podName(1));
    await eventually(() => expect(memoryOf(1)).toBeGreaterThanOrEqual(1.2 * 2 ** 30));
    // If the planner sees the kill before any new gauge, it isolates the cluster until its pod has run for a minute.
    await world.converged(3, 120_000);

    expect([memoryOf(0), memoryOf(2), argo.owners().giant]).toEqual([2 ** 30, 2 ** 30, [1]]);
    expect((await argo.statefulSet()).spec?.template).toEqual(template);
    expect((await argo.watcher.report()).stopped).toEqual([argo.podName(1)]);
    await assertPromises(world);
  });

  test("if the larger pod fits no node, it falls back to the template's size and says so", async () => {
    world.argo.kubelet.fits = ({ spec }) => spec?.containers[0]?.resources?.limits?.memory === '1Gi';
    await world.admin.delete('pods', world.argo.podName(1));
    await world.condition('SizingLimited', /could not be scheduled/);
    await eventually(() => expect(memoryOf(1)).toBe(2 ** 30));
    await assertPromises(world);
  });
});

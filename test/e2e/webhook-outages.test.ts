// One install's story, in order, while a secret operator keeps writing.
import { consistently, eventually, sleep } from '../support/wait.ts';
import { clusterSecret } from './harness/argo-objects.ts';
import { assertPromises } from './harness/promises.ts';
import { sharedControlPlane } from './harness/suite.ts';
import { clusterNames, type World } from './harness/world.ts';

const open = sharedControlPlane();
const clusters = clusterNames(19);
let world: World;

beforeAll(async () => {
  world = await open('webhook-outages');
  await world.addClusters(clusters, 13_000, (index) => index % 2);
  world.argo.setObjects(['charted'], 13_000);
  await world.argo.addApplications(['charted'], 2);
  await world.addController({ replicas: 2 }, clusterSecret('charted', 1));
  await world.install();
  await world.converged(2);
});

/** Rejects if any write is refused while `work` runs. */
async function whileWriting(write: (cluster: string) => Promise<unknown>, work: () => Promise<void>): Promise<void> {
  let working = true;
  const writing = async (): Promise<void> => {
    for (let turn = 0; working; turn++) await write(clusters[turn % clusters.length]!).then(() => sleep(100));
  };
  await Promise.all([writing(), work().finally(() => (working = false))]);
}

const touch = (cluster: string): Promise<unknown> => world.annotate(cluster, { 'e2e/at': String(Date.now()) });
const rewrite = (cluster: string): Promise<unknown> => world.admin.replace('secrets', clusterSecret(cluster));

test('a webhook that is told to stop misses no request', async () => {
  await world.argo.watcher.reset();
  const seen = world.argo.secrets.changes.length;
  await whileWriting(rewrite, async () => {
    for (const webhook of world.product.webhooks) {
      expect((await webhook.stop('SIGTERM')).code).toBe(0);
      await webhook.start();
    }
  });
  await world.argo.secrets.catchUp();
  expect(world.argo.secrets.changes.slice(seen).filter(({ object }) => !object?.data?.shard)).toEqual([]);
});

test('with one webhook dead, a scale-up goes through', async () => {
  await whileWriting(touch, async () => {
    await world.product.webhooks[0]!.stop('SIGKILL');
    world.argo.setObjects(clusters, 20_000);
    await world.converged(3);
  });
  await assertPromises(world);
});

test('with both dead, secrets are admitted and repaired, and nothing is scaled or evicted', async () => {
  const { argo, product } = world;
  await argo.watcher.reset();
  const planned = argo.shards();
  await product.webhooks[1]!.stop('SIGKILL');
  await whileWriting(touch, async () => {
    expect(await rewrite('c1')).not.toHaveProperty('data.shard');
    await world.admin.patch('secrets', 'charted', { stringData: { shard: '7' } });
    await argo.secrets.catchUp();
    await eventually(() => expect(argo.shards()).toEqual(planned));
    // Until the repair those two writes may break ownership, which is the stated limit of failing open.
    await argo.watcher.reset();

    argo.setObjects(clusters, 28_000);
    await world.condition('RolloutBlocked', /NoWebhook/);
    await consistently(async () => expect((await argo.statefulSet()).spec?.replicas).toBe(3), 5000);
    expect(await argo.watcher.report()).toMatchObject({ stopped: [] });
  });
});

test("with both dead, no controller pod starts with the template's R", async () => {
  const { admin, argo } = world;
  await admin.delete('pods', argo.podName(2));
  await eventually(async () => {
    const events = await admin.list('events');
    expect(events.find(({ reason }) => reason === 'FailedCreate')?.message).toContain('pods.shardkeeper.io');
  });
  expect(argo.envReplicas()).toHaveLength(2);
});

test('once they are back it converges, and the repairs have left no field conflict', async () => {
  await Promise.all(world.product.webhooks.map((webhook) => webhook.start()));
  await world.converged(4);
  const planned = world.argo.shards();
  await world.helmUpgrade();
  await assertPromises(world);
  expect(world.argo.shards()).toEqual(planned);
});

// Argo CD delivers the chart, or manages itself beside it. Self-heal is on throughout.
import assert from 'node:assert/strict';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { V1MutatingWebhookConfiguration } from '@kubernetes/client-node';
import { parse } from 'yaml';
import { codeBlocks } from '../../e2e/harness/docs.ts';
import { envReplicasOf } from '../../e2e/harness/ownership-rule.ts';
import { CONTROLLER } from '../harness/argocd.ts';
import { assertUndisturbed } from '../harness/checks.ts';
import { balanceObjects, exactly } from '../harness/configs.ts';
import { Delivery, startForDelivery } from '../harness/delivery.ts';
import { clusters } from '../harness/fleet.ts';
import { follow } from '../harness/follow.ts';
import { throughout, until } from '../harness/wait.ts';
import type { World } from '../harness/world.ts';

const MUTATING = 'mutatingwebhookconfigurations';
const CONFIG = balanceObjects(exactly(2));

const start = (world: World): Promise<void> => startForDelivery(world, { replicas: 1, clusters: clusters(2) });

const failsClosed = ({ webhooks = [] }: V1MutatingWebhookConfiguration): boolean =>
  webhooks.some(({ rules, failurePolicy }) => failurePolicy === 'Fail' && rules![0]!.resources!.includes('pods'));

function chartIn(world: World): { app: Delivery; configure: (config: object) => void } {
  const app = new Delivery(world, 'shardkeeper');
  cpSync(join(world.shardkeeper.folder, 'manifests/chart'), app.folder, { recursive: true });
  const file = join(app.folder, 'values.yaml');
  const values = parse(readFileSync(file, 'utf8'));
  const configure = (config: object): void => writeFileSync(file, JSON.stringify({ ...values, config }));
  configure(CONFIG);
  return { app, configure };
}

/** The first move, and with it the restart of pod 0, waits for the pods' gauges. */
async function balanced(world: World): Promise<void> {
  await until('pod 1 has a cluster', 240, async () => Object.values(await world.shards()).includes(1));
  await world.settled(2);
}

/** What we add to the hooks and to the Secret is no drift to Argo CD. */
async function assertLeftAlone(app: Delivery): Promise<void> {
  await app.synced();
  const lastSync = async (): Promise<unknown> => (await app.status()).operationState?.startedAt;
  const before = await lastSync();
  await app.patch({ metadata: { annotations: { 'argocd.argoproj.io/refresh': 'hard' } } });
  await throughout(15, async () => {
    assert.equal((await app.status()).sync?.status, 'Synced');
    assert.equal(await lastSync(), before);
  });
}

/** Runs `work`, and fails if any stored version of the configuration failed open meanwhile. */
async function whileClosed({ plane: { admin } }: World, work: () => Promise<void>): Promise<void> {
  const seen: boolean[] = [];
  void follow<V1MutatingWebhookConfiguration>(admin, admin.path(MUTATING), (version) =>
    seen.push(failsClosed(version)),
  );
  await work();
  assert.deepEqual(new Set(seen), new Set([true]));
}

async function templateReplicas({ plane }: World): Promise<string | undefined> {
  return envReplicasOf((await plane.admin.get('statefulsets', CONTROLLER)).spec!.template.spec);
}

async function assertUninstalled(world: World): Promise<void> {
  assert.equal(await templateReplicas(world), '2');
  assert.deepEqual(await world.plane.admin.list(MUTATING), []);
  assert.deepEqual(world.shardkeeper.pods(), []);
  await until('each cluster is watched by its shard alone', 180, async () => {
    const expected = Object.entries(await world.shards()).map(([name, shard]) => [name, [shard]]);
    assert.deepEqual(world.watchers(), Object.fromEntries(expected));
  });
}

const releasePods = ({ kubelet }: World): number =>
  kubelet.starts.filter(({ pod }) => pod.startsWith('shardkeeper-release')).length;

async function delivered(world: World): Promise<void> {
  await start(world);
  const { admin } = world.plane;
  const { app, configure } = chartIn(world);
  await app.create();
  await balanced(world);
  await assertLeftAlone(app);
  assert.equal(await templateReplicas(world), '1');

  const began = Date.now();
  await whileClosed(world, async () => {
    const mounted = async (): Promise<string> =>
      (await admin.get('deployments', 'shardkeeper')).spec!.template.spec!.volumes![0]!.configMap!.name!;
    const good = await mounted();
    configure({ ...CONFIG, metrics: { period: 'soon' } });
    await app.push();
    await until('the bad configuration is applied', 90, async () => (await mounted()) !== good);
    await throughout(15, () => admin.get('configmaps', good));

    configure({ ...CONFIG, metrics: { period: '6s' } });
    await app.push();
    await app.patch({ status: { operationState: { phase: 'Terminating' } } });
    await assertLeftAlone(app);
    await assert.rejects(admin.get('configmaps', good), { status: 404 });
  });
  await assertUndisturbed(world, began, 2);

  await app.delete();
  assert.equal(releasePods(world), 1);
  await assertUninstalled(world);
}

/** Before 3.3, Argo CD drops the Job as a hook that it does not know. */
async function deliveredWithoutHooks(world: World): Promise<void> {
  await start(world);
  const { app, configure } = chartIn(world);
  rmSync(join(app.folder, 'templates/release-job.yaml'));
  await app.create(['ServerSideApply=true']);
  await world.settled(2);
  await app.synced();

  await whileClosed(world, async () => {
    configure({ ...CONFIG, metrics: { period: '6s' } });
    await app.push();
    await assertLeftAlone(app);
  });
  assert.equal(await templateReplicas(world), '1');

  await app.delete();
  await assertUninstalled(world);

  await app.create(['ServerSideApply=true']);
  await app.synced();
  await world.settled(2);
}

async function selfManaged(world: World): Promise<void> {
  await start(world);
  const { apiVersion, kind, metadata, spec } = await world.plane.admin.get('statefulsets', CONTROLLER);
  const argo = new Delivery(world, 'argocd');
  const writeController = (revision: string): void => {
    const labels = { ...metadata!.labels, revision };
    const controller = { apiVersion, kind, metadata: { name: CONTROLLER, labels }, spec };
    writeFileSync(join(argo.folder, 'controller.json'), JSON.stringify(controller));
  };
  writeController('first');
  await argo.create();
  await argo.synced();
  await world.shardkeeper.install(CONFIG);
  await balanced(world);

  // Git says 1, and self-heal keeps writing that.
  const began = Date.now();
  await until('self-heal has tried', 90, async () => (await argo.status()).sync?.status === 'OutOfSync');
  writeController('second');
  await argo.push();
  const hasRevision = (revision: string) => async () =>
    (await world.plane.admin.get('statefulsets', CONTROLLER)).metadata!.labels!.revision === revision;
  await until('the second revision is applied', 90, hasRevision('second'));
  await throughout(15, () => assertUndisturbed(world, began, 2));

  await argo.patch({ spec: parse(codeBlocks('gitops.md', 'apiVersion: argoproj.io')[0]!).spec });
  await until('the manual has made it Synced', 90, async () => (await argo.status()).sync?.status === 'Synced');
  await assertUndisturbed(world, began, 2);

  // Without us, only those rules keep self-heal from undoing the release.
  await world.shardkeeper.command('release');
  await world.plane.kubectl('delete', '--kustomize', join(world.shardkeeper.folder, 'overlay'));
  writeController('third');
  await argo.push();
  await until('the third revision is applied', 180, hasRevision('third'));
  await argo.synced();
  assert.equal(await world.replicas(), 2);
  await assertUninstalled(world);
}

export default {
  'gitops-delivered': delivered,
  'gitops-without-hooks': deliveredWithoutHooks,
  'gitops-self-managed': selfManaged,
};

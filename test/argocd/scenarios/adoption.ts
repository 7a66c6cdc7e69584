// However Argo CD came to place its clusters, a default install moves none and restarts nothing.
import assert from 'node:assert/strict';
import { CONTROLLER } from '../harness/argocd.ts';
import { assertNoErrors, assertUndisturbed, findings } from '../harness/checks.ts';
import { balanceObjects, exactly, resyncEvery } from '../harness/configs.ts';
import { clusters } from '../harness/fleet.ts';
import { pause, throughout, until } from '../harness/wait.ts';
import type { Setup, World } from '../harness/world.ts';

const ALGORITHM = 'ARGOCD_CONTROLLER_SHARDING_ALGORITHM';
const ROUND_ROBIN = { 'controller.sharding.algorithm': 'round-robin' };
const QUIET_SECONDS = 20;

async function adoptsInPlace(world: World, given: Partial<Setup>, beforeInstalling?: () => Promise<unknown>) {
  const setup = { replicas: 3, clusters: clusters(9), ...given };
  await world.start(setup);
  await world.reconciled();
  await until('Argo CD watches each cluster once', 60, () =>
    Object.values(world.watchers()).every((w) => w.length === 1),
  );
  await beforeInstalling?.();
  const before = world.watchers();

  const installed = Date.now();
  await world.shardkeeper.install();
  await until('every secret has a shard', 150, async () => !Object.values(await world.shards()).includes(undefined));
  await pause(QUIET_SECONDS);
  await assertUndisturbed(world, installed, setup.replicas);
  await world.settled(setup.replicas, 120);
  await assertUndisturbed(world, installed, setup.replicas);
  assert.deepEqual(world.watchers(), before);
  assertNoErrors(world, installed);
}

/** Each pod hashes whichever of a server's secrets it saw last, so Argo CD alone may give a cluster two owners, or none. */
async function severalSecrets(world: World): Promise<void> {
  await world.start({ replicas: 2, clusters: clusters(10, () => ({ secrets: 3 })), settings: resyncEvery(40, 5) });
  // Every cluster that has an owner is cached by the end of a resync.
  await pause(50);
  const before = world.watchers();
  world.machine.say(`Argo CD alone: ${JSON.stringify(before)}`);

  const installed = Date.now();
  await world.shardkeeper.install();
  await world.settled(2);
  await pause(QUIET_SECONDS);
  await world.assertSettled(2);
  const kept = (cluster: string): number[] =>
    world.watches
      .watchers(cluster)
      .filter((pod) => !world.watches.ended(installed).some((watch) => watch.cluster === cluster && watch.pod === pod));
  const disturbed = Object.entries(before).filter(
    ([cluster, pods]) => pods.length > 0 && !kept(cluster).some((pod) => pods.includes(pod)),
  );
  assert.deepEqual(disturbed, [], 'clusters were not left with a pod that had them');
  assert.deepEqual(world.restarts(installed), []);
  assertNoErrors(world, installed);
}

/** Under hostNetwork every pod takes its ordinal from the node's name, so a second pod would be a second shard 0. */
async function hostNetwork(world: World): Promise<void> {
  await world.start({ replicas: 1, clusters: clusters(4), edit: (_, pod) => (pod.hostNetwork = true) });
  await world.reconciled();
  const installed = Date.now();
  await world.shardkeeper.install({ metrics: { period: '5s' }, evaluator: { algorithm: 'none' }, sizing: { min: 2 } });
  await until('there is a plan', 120, async () => (await world.shardkeeper.conditions()).length > 0);
  await throughout(60, () => assertUndisturbed(world, installed, 1));
  assert.match((await findings(world)).join('\n'), /hostNetwork/);
}

/** With its shard taken from the pod's index, such a controller is sharded like any other. */
async function hostNetworkWithShard(world: World): Promise<void> {
  const fieldRef = { fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']" };
  await world.start({
    replicas: 1,
    clusters: clusters(4),
    settings: resyncEvery(40, 5),
    env: [{ name: 'ARGOCD_CONTROLLER_SHARD', valueFrom: { fieldRef } }],
    edit: (_, pod) => (pod.hostNetwork = true),
  });
  await world.reconciled();
  await world.shardkeeper.install(balanceObjects(exactly(2)));
  await until('two pods share the clusters', 240, async () => {
    await world.assertSettled(2);
    assert.deepEqual(Object.values(world.watchers()).flat().sort(), [0, 0, 1, 1]);
  });
}

/** A pod that is down cannot say which clusters are its own, and the ConfigMap that would is not ours to read. */
async function podMissing(world: World): Promise<void> {
  const pod = `${CONTROLLER}-2`;
  await world.start({
    replicas: 3,
    clusters: clusters(9),
    prepare: create(world, 'configmaps', 'tuning', { [ALGORITHM]: 'round-robin' }),
    edit: (container) => (container.envFrom = [{ configMapRef: { name: 'tuning' } }]),
  });
  await world.reconciled();
  const before = world.watchers();
  world.kubelet.held.add(pod);
  await world.plane.admin.delete('pods', pod);
  await until('pod 2 is gone', 60, () => !Object.values(world.watchers()).flat().includes(2));

  const installed = Date.now();
  await world.shardkeeper.install();
  await until('there is a plan', 120, async () => (await world.shardkeeper.conditions()).length > 0);
  await throughout(QUIET_SECONDS, () => assertUndisturbed(world, installed, 3));
  await until('the plan says why it holds', 180, async () => {
    assert.match((await findings(world)).join('\n'), /the pods (have yet to )?report/);
  });
  world.kubelet.held.delete(pod);
  await world.settled(3);
  assert.deepEqual(world.watchers(), before);
  assert.deepEqual(world.restarts(installed), [2]);
}

const create = (world: World, kind: 'configmaps' | 'secrets', name: string, data: Record<string, string>) => () =>
  world.plane.admin.create(kind, { metadata: { name }, [kind === 'secrets' ? 'stringData' : 'data']: data });

export default {
  'adoption-without-in-cluster': (world: World) =>
    adoptsInPlace(world, {
      clusters: clusters(12),
      params: ROUND_ROBIN,
      settings: { 'cluster.inClusterEnabled': 'false' },
    }),

  'adoption-consistent-hashing': (world: World) =>
    adoptsInPlace(world, {
      clusters: clusters(14, (index) => ({ apps: 2 + (index % 4) })),
      params: { 'controller.sharding.algorithm': 'consistent-hashing' },
    }),

  'adoption-destinations-by-name': (world: World) =>
    adoptsInPlace(world, {
      clusters: clusters(10, (index) => ({ apps: 3, byName: index % 2 === 0 })),
      params: { 'controller.sharding.algorithm': 'consistent-hashing' },
    }),

  'adoption-replicas-from-config-map': (world: World) =>
    adoptsInPlace(world, {
      prepare: create(world, 'configmaps', 'sizes', { replicas: '3' }),
      env: [{ name: 'ARGOCD_CONTROLLER_REPLICAS', valueFrom: { configMapKeyRef: { name: 'sizes', key: 'replicas' } } }],
    }),

  'adoption-several-secrets': severalSecrets,

  'adoption-algorithm-by-flag': (world: World) =>
    adoptsInPlace(world, { edit: (container) => container.args!.push('--sharding-method', 'round-robin') }),

  'adoption-algorithm-by-env-from': (world: World) =>
    adoptsInPlace(world, {
      prepare: create(world, 'configmaps', 'tuning', { [ALGORITHM]: 'round-robin' }),
      edit: (container) => (container.envFrom = [{ configMapRef: { name: 'tuning' } }]),
    }),

  'adoption-algorithm-from-secret': (world: World) =>
    adoptsInPlace(world, {
      prepare: create(world, 'secrets', 'tuning', { algorithm: 'round-robin' }),
      env: [{ name: ALGORITHM, valueFrom: { secretKeyRef: { name: 'tuning', key: 'algorithm' } } }],
    }),

  'adoption-changed-after-start': (world: World) =>
    adoptsInPlace(world, { clusters: clusters(12) }, async () => {
      await world.plane.admin.patch('configmaps', 'argocd-cmd-params-cm', { data: ROUND_ROBIN });
      const doctor = await world.shardkeeper.command('doctor');
      assert.match(doctor, /reported by pod \d, computed \d/);
    }),

  'adoption-pod-missing': podMissing,
  'host-network-without-shard': hostNetwork,
  'host-network-with-shard': hostNetworkWithShard,
};

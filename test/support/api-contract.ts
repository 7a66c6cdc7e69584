// What the product relies on in an API server. The real one and the in-memory one both pass it.
import { hasOurFields, readClusterSecret } from '../../src/argocd/secret.ts';
import { writeShard, writeWorkload } from '../../src/kube/direct-writes.ts';
import { EventRecorder } from '../../src/kube/events.ts';
import { CLUSTER_SECRETS, listAll, readInstall } from '../../src/kube/install.ts';
import { Election } from '../../src/kube/lease.ts';
import { readPlan, writePlan } from '../../src/kube/plan-store.ts';
import { WatchCache } from '../../src/kube/watch-cache.ts';
import { planOf } from '../../src/plan/plan.ts';
import { initialState } from '../../src/plan/state.ts';
import { createLogger } from '../../src/telemetry/logger.ts';
import { systemClock } from '../../src/telemetry/system-clock.ts';
import { clusterSecret, CONTROLLER, controllerPod, statefulSet } from './objects.ts';
import { eventually } from './wait.ts';

const nameOf = ({ metadata }) => metadata.name;
const withoutUid = ({ metadata: { uid, ownerReferences, ...metadata }, status, ...object }) => ({
  ...object,
  metadata,
});

/** `open` gives a client for an empty namespace. */
export function apiContract(open) {
  let api, runtime, stop;
  const createSecret = (name, options) => api.create('secrets', withoutUid(clusterSecret(name, options)));

  beforeEach(async () => {
    api = await open();
    runtime = { api, clock: systemClock, log: createLogger('silent') };
    stop = new AbortController();
  });
  afterEach(() => stop.abort());

  test('a missing object reads as undefined, and cannot be patched', async () => {
    expect(await api.get('secrets', 'absent')).toBeUndefined();
    await expect(api.patch('secrets', 'absent', {})).rejects.toMatchObject({ status: 404 });
  });

  test('a second create, and a write from an old version, are conflicts', async () => {
    const first = await createSecret('a');
    await expect(createSecret('a')).rejects.toMatchObject({ status: 409 });
    await api.update('secrets', { ...first, data: { server: btoa('changed') } });
    await expect(api.update('secrets', first)).rejects.toMatchObject({ status: 409 });
    const { resourceVersion } = first.metadata;
    await expect(api.patch('secrets', 'a', { metadata: { resourceVersion } })).rejects.toMatchObject({ status: 409 });
  });

  test('an empty patch and a dry run leave the version alone', async () => {
    const created = await createSecret('a');
    const rehearsed = await api.patch('secrets', 'a', { data: { shard: btoa('1') } }, { dryRun: true });
    expect(rehearsed.data.shard).toBe(btoa('1'));
    expect(await api.patch('secrets', 'a', {})).toEqual(created);
  });

  test('merge patches and JSON patches change only what they name', async () => {
    await createSecret('a', { shard: 1 });
    await api.patch('secrets', 'a', { data: { shard: null } });
    const { data } = await api.patch('secrets', 'a', [{ op: 'add', path: '/data/extra', value: btoa('x') }]);
    expect(Object.keys(data).sort()).toEqual(['extra', 'name', 'server']);
  });

  test('a list longer than a page is whole, and holds only what is selected', async () => {
    const names = Array.from({ length: 260 }, (_, index) => `c${index}`);
    for (const name of names) await createSecret(name);
    await api.create('secrets', { metadata: { name: 'other' } });
    expect((await listAll(api, 'secrets', CLUSTER_SECRETS, nameOf)).sort()).toEqual(names.sort());
    expect(await listAll(api, 'secrets', { name: 'other' }, nameOf)).toEqual(['other']);
  });

  test('a cache follows creates, changes and a lost label, across the ends of its watches', async () => {
    await createSecret('a');
    const cache = new WatchCache(runtime, {
      resource: 'secrets',
      ...CLUSTER_SECRETS,
      read: readClusterSecret,
      watchTimeout: 1000,
    });
    void cache.run(stop.signal);
    await eventually(() => expect(cache.get('a')).toBeDefined());
    await createSecret('b');
    await systemClock.sleep(1200);
    await api.patch('secrets', 'b', { data: { shard: btoa('2') } });
    await api.patch('secrets', 'a', { metadata: { labels: null } });
    await eventually(() => expect(cache.values().map(({ name, shard }) => [name, shard])).toEqual([['b', '2']]));
  });

  test('a copy of one object is proved current without its content, and caught up when it is not', async () => {
    let reads = 0;
    const cache = new WatchCache(runtime, {
      resource: 'secrets',
      name: 'a',
      read: ({ data }) => (reads++, data.shard),
    });
    await cache.refresh();
    const shardAfter = async (change) => (await change, await cache.verify(), cache.get('a'));
    expect(await shardAfter(createSecret('other'))).toBeUndefined();
    expect(await shardAfter(createSecret('a', { shard: 1 }))).toBe(btoa('1'));
    expect(await shardAfter(api.patch('secrets', 'other', { data: { shard: btoa('9') } }))).toBe(btoa('1'));
    expect(await shardAfter(api.patch('secrets', 'a', { data: { shard: btoa('2') } }))).toBe(btoa('2'));
    expect(reads).toBe(2);
  });

  test('an eviction takes only the pod that was meant', async () => {
    const { name, uid } = (await api.create('pods', withoutUid(controllerPod(0, 1)))).metadata;
    await expect(api.evict({ name, uid: 'an-earlier-pod' })).rejects.toThrow();
    await api.evict({ name, uid });
    expect(await api.get('pods', name)).toBeUndefined();
  });

  test('a direct write of a shard leaves us owning no field', async () => {
    await createSecret('a');
    const helm = {
      manager: 'helm',
      operation: 'Update',
      apiVersion: 'v1',
      fieldsType: 'FieldsV1',
      fieldsV1: { 'f:data': { 'f:name': {} } },
    };
    await api.patch('secrets', 'a', { metadata: { managedFields: [helm] } });
    expect(hasOurFields((await api.patch('secrets', 'a', { data: { shard: btoa('1') } })).metadata)).toBe(true);
    await writeShard(api, readClusterSecret(await api.get('secrets', 'a')), 2);
    expect(await api.get('secrets', 'a')).toMatchObject({
      data: { shard: btoa('2') },
      metadata: { managedFields: [helm] },
    });
  });

  test('a direct write of the workload sets the count and R', async () => {
    await api.create('statefulsets', withoutUid(statefulSet(0, { envReplicas: 1 })));
    const write = async () =>
      writeWorkload(api, (await readInstall(api, undefined)).controller, 3, { envReplicas: 3, restartedAt: 'now' });
    // The StatefulSet controller writes the status meanwhile.
    await eventually(write);
    expect((await readInstall(api, undefined)).controller).toMatchObject({
      name: CONTROLLER,
      replicas: 3,
      template: { envReplicas: 3, restartedAt: 'now' },
    });
  });

  test('the plan is stored under optimistic concurrency, and reads back whole', async () => {
    const plan = planOf({ replicas: 2, assignments: new Map([['https://a.example', 1]]) });
    const record = { plan, state: initialState(plan), conditions: [] };
    const resourceVersion = await writePlan(api, record, undefined);
    expect(await readPlan(api)).toEqual({ kind: 'valid', resourceVersion, record });
    await writePlan(api, { ...record, plan: { ...plan, replicas: 3 } }, resourceVersion);
    await expect(writePlan(api, record, resourceVersion)).rejects.toMatchObject({ status: 409 });
    await expect(writePlan(api, record, undefined)).rejects.toMatchObject({ status: 409 });
  });

  test('a repeated Event is counted, not stored again', async () => {
    const recorder = new EventRecorder(runtime);
    const event = { about: { resource: 'secrets', name: 'a' }, type: 'Normal', reason: 'Moved', message: 'once' };
    for (const message of ['again', 'once', 'again', 'again']) recorder.record({ ...event, message });
    const counts = async () =>
      Object.fromEntries(await listAll(api, 'events', {}, ({ message, count }) => [message, count]));
    await eventually(async () => expect(await counts()).toEqual({ once: 1, again: 3 }));
  });

  test('one of two candidates leads, and hands the Lease to the other as it stops', async () => {
    const leading = new Set();
    const candidates = ['a', 'b'].map((identity) => {
      const halt = new AbortController();
      const lead = async ({ signal }) => {
        leading.add(identity);
        await systemClock.sleep(60_000, signal);
        leading.delete(identity);
      };
      const running = new Election(runtime, { identity, duration: 6000 }).run(lead, halt.signal);
      return { identity, halt: () => Promise.all([halt.abort(), running]) };
    });
    await eventually(() => expect(leading.size).toBe(1));
    const [first, second] = leading.has('a') ? candidates : candidates.toReversed();
    await first.halt();
    expect((await api.get('leases', 'shardkeeper')).spec.holderIdentity).not.toBe(first.identity);
    await eventually(() => expect([...leading]).toEqual([second.identity]));
    await second.halt();
  });
}

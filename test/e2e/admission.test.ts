import type { V1Pod, V1ResourceRequirements, V1Secret } from '@kubernetes/client-node';
import { concurrently } from '../../src/lib/concurrently.ts';
import { consistently, eventually } from '../support/wait.ts';
import { clusterSecret, controllerWorkload, MARKER, NAMINGS, serverOf } from './harness/argo-objects.ts';
import { ControlPlane } from './harness/control-plane.ts';
import { run } from './harness/process.ts';
import { toolPath } from './harness/tools.ts';
import { shardOf, WebhooksAlone } from './webhooks-alone.ts';

const CONTROLLER = NAMINGS.helm.name;
const NAMES = ['applied', 'served', 'replaced', 'frozen', 'pinned', 'old', 'kept'];
const PLAN = { replicas: 4, assignments: Object.fromEntries(NAMES.map((name) => [serverOf(name), 2])) };

let plane: ControlPlane;
let install: WebhooksAlone;

beforeAll(async () => {
  plane = await ControlPlane.start();
  const invalid = { 'shardkeeper.io/weight': 'heavy' };
  const old = clusterSecret('old');
  await plane.admin.create('secrets', { ...old, metadata: { ...old.metadata, annotations: invalid } });
  install = await WebhooksAlone.start(plane, ['--shutdown-delay', '0s']);
  await install.writePlan(PLAN);
});
afterAll(() => plane?.stop());

/** Runs kubectl on an object, and returns what a person would see. */
async function kubectl(args: readonly string[], object: object): Promise<{ ok: boolean; said: string }> {
  const all = [...args, '--filename', '-', '--kubeconfig', plane.kubeconfig];
  const { code, stderr } = await run(toolPath('kubectl'), all, {
    input: JSON.stringify(object),
    env: { HOME: plane.site.dir },
  });
  return { ok: code === 0, said: stderr };
}

function annotated(name: string, annotations: Record<string, string>) {
  const secret = clusterSecret(name);
  return { ...secret, metadata: { ...secret.metadata, annotations } };
}

const stored = (name: string) => plane.admin.get('secrets', name);

describe('a cluster secret', () => {
  it.each([
    ['applied', ['apply']],
    ['served', ['apply', '--server-side']],
  ])('keeps its planned shard when %s with another', async (name, verb) => {
    await kubectl(verb, clusterSecret(name));
    expect(await kubectl(verb, clusterSecret(name, 1))).toEqual({
      ok: true,
      said: expect.stringMatching(/Warning: data.shard "1" was replaced with 2.*shardkeeper.io\/shard/),
    });
    expect(shardOf(await stored(name))).toBe('2');
  });

  it('is not written at all by a full replace without its shard', async () => {
    const created = await plane.admin.create('secrets', clusterSecret('replaced'));
    expect(shardOf(created)).toBe('2');
    const replaced = await plane.admin.replace('secrets', clusterSecret('replaced'));
    expect(replaced.metadata?.resourceVersion).toBe(created.metadata?.resourceVersion);
  });

  it('that is immutable can still be replaced from its manifest', async () => {
    const manifest = { ...clusterSecret('frozen'), immutable: true };
    await plane.admin.create('secrets', manifest);
    const relabelled = {
      ...manifest,
      metadata: { ...manifest.metadata, annotations: { 'shardkeeper.io/shard': '1' } },
    };
    expect(shardOf(await plane.admin.replace('secrets', relabelled))).toBe('2');
  });

  it('follows a pin, and is refused a bad one', async () => {
    await kubectl(['apply'], annotated('pinned', { 'shardkeeper.io/shard': ' 03\n' }));
    expect(await kubectl(['apply'], annotated('pinned', { 'shardkeeper.io/shard': 'one' }))).toEqual({
      ok: false,
      said: expect.stringContaining('shardkeeper.io/shard is "one"; write a controller pod\'s ordinal'),
    });
    expect(shardOf(await stored('pinned'))).toBe('3');
  });

  it('is warned of a misspelt key', async () => {
    expect(await kubectl(['apply'], annotated('misspelt', { 'shardkeeper.io/shrad': '1' }))).toEqual({
      ok: true,
      said: expect.stringContaining('did you mean shardkeeper.io/shard?'),
    });
  });

  it('with an old mistake can have its credential rotated, and be deleted', async () => {
    const rotated = await plane.admin.patch('secrets', 'old', { stringData: { config: `${MARKER}-new` } });
    expect(atob(rotated.data!.config!)).toBe(`${MARKER}-new`);
    await plane.admin.delete('secrets', 'old');
  });

  it('may have no data, a generated name, or an odd key', async () => {
    const metadata = { generateName: 'odd-', labels: clusterSecret('').metadata?.labels };
    expect((await plane.admin.create('secrets', { metadata })).data).toBeUndefined();
    const data = JSON.parse(`{"server": "${btoa(`${serverOf('kept')}/`)}", "__proto__": "eA==", "shard": null}`);
    expect(shardOf(await plane.admin.create('secrets', { metadata, data }))).toBe('2');
  });

  it('spreads over the replicas when 200 are created under one plan', async () => {
    // Each write in flight takes a connection, and the webhook drops a TLS handshake that a busy machine delays by 3 s.
    const created: V1Secret[] = [];
    const secrets = Array.from({ length: 200 }, (_, n) => clusterSecret(`burst-${n}`));
    await concurrently(secrets, 10, async (secret) => void created.push(await plane.admin.create('secrets', secret)));
    const counts = ['0', '1', '2', '3'].map((shard) => created.filter((secret) => shardOf(secret) === shard).length);
    expect(counts.reduce((sum, count) => sum + count)).toBe(200);
    expect(Math.max(...counts)).toBeLessThan(70);
  });

  it('is placed by the last good plan when the ConfigMap is corrupt or gone', async () => {
    const placed = async () =>
      expect(
        shardOf(await plane.admin.call('POST', `${plane.admin.path('secrets')}?dryRun=All`, clusterSecret('kept', 1))),
      ).toBe('2');
    await install.writePlanText('{"version": 1, "replicas": ');
    await consistently(placed, 500);
    await plane.admin.delete('configmaps', 'shardkeeper-plan');
    await consistently(placed, 500);
    await install.writePlan(PLAN);
  });
});

describe('the controller', () => {
  const resources = { requests: { memory: '1Gi' }, limits: { memory: '2Gi' } };
  const manifest = controllerWorkload(NAMINGS.helm, { replicas: 1, resources });
  const firstPod = (): Promise<V1Pod> => eventually(() => plane.admin.get('pods', `${CONTROLLER}-0`));

  it('gets R in its pods, and its count through an empty patch and a re-apply', async () => {
    await kubectl(['apply', '--server-side'], manifest);
    const [, ...others] = manifest.spec!.template.spec!.containers[0]!.env!;
    expect((await firstPod()).spec?.containers[0]?.env).toEqual([
      { name: 'ARGOCD_CONTROLLER_REPLICAS', value: '4' },
      ...others,
    ]);
    expect((await plane.admin.patch('statefulsets', CONTROLLER, {})).spec?.replicas).toBe(4);

    expect(await kubectl(['apply', '--server-side'], manifest)).toEqual({
      ok: true,
      said: expect.stringContaining('spec.replicas is 4'),
    });
    const { spec } = await plane.admin.get('statefulsets', CONTROLLER);
    expect([spec?.replicas, spec?.template.spec?.containers[0]?.env?.[0]?.value]).toEqual([4, '1']);
  });

  it('gets larger pods, as far as the LimitRange allows, once the configuration says inject', async () => {
    const limits = [{ type: 'Container', max: { memory: '5Gi' }, maxLimitRequestRatio: { memory: '2' } }];
    await plane.admin.create('limitranges', { metadata: { name: 'bounds' }, spec: { limits } });
    await install.writePlan({ ...PLAN, requests: { 0: { memory: 8 * 2 ** 30 } } });
    install.product.configure({ resources: { mode: 'inject' } });

    const raised: V1ResourceRequirements = { requests: { memory: '2560Mi' }, limits: { memory: '5Gi' } };
    await eventually(async () => {
      await plane.admin.delete('pods', `${CONTROLLER}-0`);
      expect((await firstPod()).spec?.containers[0]?.resources).toEqual(raised);
    });
  });
});

it('proves an unchanged plan current by reads, and opens no new watch for it', async () => {
  const requests = (verb: string): number =>
    plane.audit().filter((entry) => entry.verb === verb && entry.objectRef?.resource === 'configmaps').length;
  const afterReads = async (reads: number): Promise<number> => {
    const before = requests('list');
    await eventually(() => expect(requests('list')).toBeGreaterThanOrEqual(before + reads));
    return requests('watch');
  };
  // The first reads may find the last test's plan new.
  const watches = await afterReads(2);
  expect(watches).toBeGreaterThan(0);
  expect(await afterReads(4)).toBe(watches);
});

it('has logged no credential, at the most talkative level', () => {
  expect(install.logs).toContain('"mutated"');
  for (const form of [MARKER, 'bearerToken', clusterSecret('applied').stringData!.config!, 'PRIVATE KEY']) {
    expect(install.logs).not.toContain(form);
    expect(install.logs).not.toContain(btoa(form).slice(0, -4));
  }
});

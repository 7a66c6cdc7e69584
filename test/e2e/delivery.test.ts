// Installs that go wrong, and the ways that the chart arrives. test/argocd has it delivered by Argo CD.
import { dirname } from 'node:path';
import type { V1Job, V1MutatingWebhook } from '@kubernetes/client-node';
import { consistently, eventually } from '../support/wait.ts';
import { controllerLabels, controllerWorkload, NAMINGS } from './harness/argo-objects.ts';
import { AS_ARGO_CD, CHART, earlierInstall, forTestServer, helmTemplate, SERVICE_PORT } from './harness/manifests.ts';
import { envReplicasOf } from './harness/ownership-rule.ts';
import { output } from './harness/process.ts';
import { assertPromises, writesToArgo } from './harness/promises.ts';
import { sharedControlPlane } from './harness/suite.ts';
import { cliPath } from './harness/tools.ts';
import { clusterNames, type World } from './harness/world.ts';

const MUTATING = 'mutatingwebhookconfigurations';
const open = sharedControlPlane();
let world: World;

/** Two pods, where the load asks for three. */
async function overloaded(namespace: string, naming = NAMINGS.upstream): Promise<void> {
  world = await open(namespace, { naming });
  await world.addClusters(clusterNames(4), 100_000, (index) => index % 2);
  await world.addController({ replicas: 2 });
}

const helm = (...args: string[]): Promise<string> => world.plane.helm([...args, '--namespace', world.admin.namespace]);
const install = (...flags: string[]): Promise<string> =>
  helm('install', 'shardkeeper', CHART, '--set', `replicas=1,service.port=${SERVICE_PORT}`, ...flags);
const upgrade = (values: string): Promise<string> =>
  helm('upgrade', 'shardkeeper', CHART, '--reuse-values', '--set', values);

const hooks = async (): Promise<V1MutatingWebhook[]> => (await world.admin.get(MUTATING, 'shardkeeper')).webhooks!;
const closedHooks = async (): Promise<string[]> =>
  (await hooks()).filter(({ failurePolicy }) => failurePolicy === 'Fail').map(({ name }) => name.split('.')[0]!);

/** Asks the API server whether it would admit a pod of the controller's template with these labels. */
function admitPod(labels = controllerLabels(world.argo.naming)): Promise<unknown> {
  const { spec } = controllerWorkload(world.argo.naming, { replicas: 1 }).spec!.template;
  return world.admin.call('POST', `${world.admin.path('pods')}?dryRun=All`, {
    metadata: { name: 'tried', labels },
    spec,
  });
}

/** Does the kubelet's part for the uninstall Job, with the ServiceAccount's rights. */
async function runReleasePod(): Promise<void> {
  const pod = await eventually(async () => {
    const pods = await world.admin.list('pods', 'job-name=shardkeeper-release');
    expect(pods).toHaveLength(1);
    return pods[0]!;
  });
  await output(process.execPath, [cliPath(), ...pod.spec!.containers[0]!.args!], { env: world.product.env });
  await world.admin.patch('pods', `${pod.metadata!.name}/status`, { status: { phase: 'Succeeded' } });
}

describe("a Helm release's life, in order", () => {
  beforeAll(() => overloaded('helm'));

  // No pod of ours is ever scheduled here, which is all that Helm can see of an image that cannot be pulled.
  test('an install whose pods never start is in no way, and is rolled back whole', async () => {
    const failed = install('--rollback-on-failure', '--timeout', '8s').catch(String);
    await eventually(hooks);
    await consistently(admitPod, 1000);
    expect(await failed).toMatch(/has been uninstalled due to rollback-on-failure/);
    expect(await world.admin.list(MUTATING)).toEqual([]);
    expect(await world.kubectl(['get', 'jobs,deployments', '--output', 'name'])).toBe('');
  });

  test('behind a firewall, recommend says that no webhook answers', async () => {
    await install('--set', 'config.mode=recommend');
    world.configure({ mode: 'recommend' });
    await world.argo.watcher.reset();
    await world.product.start({ firewalled: true });
    await world.condition('RolloutBlocked', /NoWebhook.*firewall/);
    expect(writesToArgo(world)).toEqual([]);
    expect(await world.kubectl(['get', 'roles', '--output', 'name'])).not.toContain('shardkeeper-rollout');
  });

  test('the upgrade to auto goes through where another manager has taken every namespaceSelector', async () => {
    const value = [{ key: 'control-plane', operator: 'NotIn', values: ['true'] }];
    for (const kind of [MUTATING, 'validatingwebhookconfigurations'] as const) {
      const { metadata, webhooks = [] } = await world.admin.get(kind, 'shardkeeper');
      expect(metadata!.annotations).toMatchObject({ 'admissions.enforcer/disabled': 'true' });
      const patch = webhooks.map((_, at) => ({
        op: 'add',
        path: `/webhooks/${at}/namespaceSelector/matchExpressions`,
        value,
      }));
      await world.admin.patch(kind, 'shardkeeper?fieldManager=admissionsenforcer', patch);
    }
    await upgrade('config.mode=auto');
    expect(await world.kubectl(['get', 'roles', '--output', 'name'])).toContain('shardkeeper-rollout');
  });

  test('behind that firewall, auto lets a controller pod start, and adds none', async () => {
    const { admin, argo } = world;
    world.configure({});
    await eventually(async () => expect(await world.product.summary()).toMatch(/yet to scale to 3/));
    await world.condition('RolloutBlocked', /NoWebhook.*firewall/);
    const before = (await admin.get('pods', argo.podName(1))).metadata!.uid;
    await admin.delete('pods', argo.podName(1));
    await eventually(async () => expect((await admin.get('pods', argo.podName(1))).metadata!.uid).not.toBe(before));
    expect(await closedHooks()).toEqual([]);
    expect((await argo.statefulSet()).spec!.replicas).toBe(2);
  });

  test('once it is lifted, the pod hook fails closed before anything is scaled', async () => {
    world.product.service!.firewalled = false;
    await world.converged(3);
    const writes = world
      .requests()
      .filter(({ verb, requestURI }) => verb === 'patch' && !requestURI.includes('dryRun'))
      .map(({ objectRef }) => objectRef?.resource);
    expect(writes.lastIndexOf(MUTATING)).toBeLessThan(writes.indexOf('statefulsets'));
    expect(await closedHooks()).toContain('required-pods');
    await assertPromises(world);
  });

  test('kubectl scale kills no pod and leaves no field conflict, and other StatefulSets scale as ever', async () => {
    const { argo, admin } = world;
    await argo.watcher.reset();
    await world.kubectl(['scale', 'statefulset', argo.naming.name, '--replicas=1']);
    expect((await argo.statefulSet()).spec!.replicas).toBe(3);
    await world.helmUpgrade();
    expect(await argo.watcher.report()).toMatchObject({ stopped: [] });

    await admin.create(
      'statefulsets',
      controllerWorkload({ name: 'redis', container: 'redis', label: 'redis' }, { replicas: 0 }),
    );
    await world.kubectl(['scale', 'statefulset', 'redis', '--replicas=1']);
    expect((await admin.get('statefulsets', 'redis')).spec!.replicas).toBe(1);
  });

  test('a bad configuration is refused, or else leaves the old pods theirs', async () => {
    const mounted = async (): Promise<string> =>
      (await world.admin.get('deployments', 'shardkeeper')).spec!.template.spec!.volumes![0]!.configMap!.name!;
    const good = await world.admin.get('configmaps', await mounted());
    await expect(upgrade('config.sizing.min=5,config.sizing.max=2')).rejects.toThrow(
      /min is 5 but config.sizing.max is 2/,
    );
    expect(await mounted()).toBe(good.metadata!.name);

    // The pod that the test runs as processes is the one of this configuration.
    const [ready] = (await world.admin.list('pods', 'app.kubernetes.io/name=shardkeeper')).filter(
      ({ spec }) => spec!.volumes![0]!.configMap!.name === good.metadata!.name,
    );
    const conditions = [{ type: 'Ready', status: 'True', lastTransitionTime: '2020-01-01T00:00:00Z' }];
    await world.admin.patch('pods', `${ready!.metadata!.name}/status`, { status: { phase: 'Running', conditions } });
    for (const period of ['soon', 'later']) await upgrade(`config.metrics.period=${period}`);
    expect(await mounted()).not.toBe(good.metadata!.name);
    expect((await world.admin.get('configmaps', good.metadata!.name!)).data).toEqual(good.data);
  });

  test('while we are down, no rollback or re-apply opens the hook, and no uninstall skips the release', async () => {
    await world.product.stopContainers();
    await helm('rollback', 'shardkeeper', '2');
    const manifest = await helm('get', 'manifest', 'shardkeeper');
    await world.plane.kubectl(['apply', '--server-side', '--field-manager=helm', '--filename', '-'], manifest);
    await expect(admitPod()).rejects.toThrow(/required-pods.shardkeeper.io/);
    await expect(helm('uninstall', 'shardkeeper')).rejects.toThrow(/release.shardkeeper.io/);
    await world.product.startContainers();
  });

  test('an uninstall releases the controller, and a new install resumes', async () => {
    const { argo, product } = world;
    await Promise.all([helm('uninstall', 'shardkeeper'), runReleasePod()]);
    expect(envReplicasOf((await argo.statefulSet()).spec?.template.spec)).toBe('3');
    expect(await product.plan()).toMatchObject({ suspended: 'released' });
    expect(await world.admin.list(MUTATING)).toEqual([]);
    await product.remove();

    // Earlier charts shipped the hook closed. An upgrade keeps it so until the planner has added its own.
    world.site.write('earlier/templates/all.yaml', forTestServer(earlierInstall('helm')));
    const earlier = world.site.write('earlier/Chart.yaml', 'apiVersion: v2\nname: shardkeeper\nversion: 0.0.1\n');
    await helm('install', 'shardkeeper', dirname(earlier));
    await helm('upgrade', 'shardkeeper', CHART, '--set', `replicas=1,service.port=${SERVICE_PORT}`);
    expect(await closedHooks()).toEqual(['pods']);
    await product.start({ firewalled: true });
    await eventually(async () => expect(await product.plan()).not.toHaveProperty('suspended'));
    await upgrade('podLabels.again=firewalled');
    expect(await closedHooks()).toEqual(['pods']);

    product.service!.firewalled = false;
    await eventually(async () => expect(await closedHooks()).toContain('required-pods'));
    await upgrade('podLabels.again=yes');
    expect(await closedHooks()).toEqual(['required-pods', 'release']);
    await world.converged(3);
  });

  test('a release by hand holds through an upgrade and a restart', async () => {
    const { product } = world;
    expect(await product.cli('release')).toMatchObject({ code: 0, stdout: expect.stringMatching(/no longer need/) });
    await upgrade('podLabels.again=no');
    const [planner] = product.planners;
    await planner!.stop('SIGTERM');
    await planner!.start();
    await consistently(async () => expect(await product.plan()).toMatchObject({ suspended: 'released' }), 3000);
    expect(await closedHooks()).toEqual([]);
    await assertPromises(world);
  });
});

describe("beside Bitnami's chart, rendered and piped to kubectl", () => {
  const labels = controllerLabels(NAMINGS.bitnami);
  const values = { replicas: 1, controllerSelector: labels };
  beforeAll(() => overloaded('bitnami', NAMINGS.bitnami));

  test('it finds the controller and scales it, and no Job releases it', async () => {
    const rendered = await helmTemplate(world.site, 'bitnami', values);
    expect(rendered.filter(({ metadata }) => metadata?.annotations?.['helm.sh/hook'])).toEqual([]);
    await world.install({}, rendered);
    await world.converged(3);

    // `helm template --validate` does render the Job.
    await world.product.apply(await helmTemplate(world.site, 'bitnami', values, AS_ARGO_CD));
    const job: V1Job = JSON.parse(await world.kubectl(['get', 'job', 'shardkeeper-release', '--output', 'json']));
    expect(job.spec!.completions).toBe(0);
    await assertPromises(world);
  });

  test("a wrong name is answered with the controller's", async () => {
    world.configure({ controller: { name: 'argocd' } });
    await world.condition('Suspended', /NoController.*set controller.name to one of these: cd-argo-cd-app-controller$/);
    world.configure({});
  });

  test("the repo server's pods never depend on us, even if the shipped hooks select them", async () => {
    await world.product.apply(await helmTemplate(world.site, 'bitnami', { replicas: 1, controllerLabel: 'argo-cd' }));
    await world.converged(3);
    await world.product.stopContainers();
    await expect(admitPod()).rejects.toThrow(/required-pods.shardkeeper.io/);
    await admitPod({ ...labels, 'app.kubernetes.io/component': 'repo-server' });
  });
});

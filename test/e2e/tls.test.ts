import { X509Certificate } from 'node:crypto';
import { eventually, sleep } from '../support/wait.ts';
import { clusterSecret, serverOf } from './harness/argo-objects.ts';
import { ControlPlane } from './harness/control-plane.ts';
import { CONFIGURATIONS, shardOf, WebhooksAlone } from './webhooks-alone.ts';

let plane: ControlPlane;
let install: WebhooksAlone;

// Renewal starts with a third of the lifetime left. On a busy machine, making RSA keys or starting a pod takes seconds.
beforeAll(async () => {
  plane = await ControlPlane.start();
  install = await WebhooksAlone.start(plane, ['--cert-lifetime', '45s', '--shutdown-delay', '3s']);
  await install.writePlan({ replicas: 4, assignments: { [serverOf('steady')]: 2 } });
  await plane.admin.create('secrets', clusterSecret('steady'));
});
afterAll(() => plane?.stop());

/** Rewrites a secret without its shard for as long as `disturb` runs. Every hook has `failurePolicy: Fail`. */
async function underSteadyWrites(disturb: () => Promise<unknown>): Promise<void> {
  let done = false;
  const outcomes = new Set<string | undefined>();
  const writer = async () => {
    for (; !done; await sleep(50)) {
      outcomes.add(await plane.admin.replace('secrets', clusterSecret('steady')).then(shardOf, String));
    }
  };
  await Promise.all([writer(), disturb().finally(() => (done = true))]);
  expect([...outcomes]).toEqual(['2']);
}

async function storedExpiry(): Promise<number> {
  const { data } = await plane.admin.get('secrets', 'shardkeeper-tls');
  return Date.parse(new X509Certificate(atob(data!['tls.crt']!)).validTo);
}

function servingUntilAfter(time: number): Promise<void> {
  return eventually(async () => {
    for (const webhook of install.product.webhooks) {
      const seconds = /^shardkeeper_certificate_expiry_timestamp_seconds (\d+)/m.exec(
        await webhook.read('/metrics'),
      )![1];
      expect(Number(seconds) * 1000).toBeGreaterThan(time);
    }
  });
}

it('renews the certificate and its CA, and outlives the first, with no failed admission', async () => {
  const expiry = await storedExpiry();
  await underSteadyWrites(async () => {
    await servingUntilAfter(expiry);
    await sleep(expiry + 1000 - Date.now());
    // Connections outlive certificates. An edit to the hooks makes the API server open new ones.
    const timeout = [{ op: 'replace', path: '/webhooks/0/timeoutSeconds', value: 10 }];
    for (const kind of CONFIGURATIONS) await plane.admin.patch(kind, 'shardkeeper', timeout);
    await sleep(500);
  });
});

it('refills an emptied Secret, with no failed admission', async () => {
  await underSteadyWrites(async () => {
    const expiry = await storedExpiry();
    await plane.admin.replace('secrets', { metadata: { name: 'shardkeeper-tls' } });
    await servingUntilAfter(expiry);
  });
});

it('restarts each pod in turn, with no failed admission', async () => {
  await underSteadyWrites(async () => {
    for (const webhook of install.product.webhooks) {
      expect((await webhook.process.stop('SIGTERM')).code).toBe(0);
      await webhook.start();
    }
  });
});

it('restores a cleared caBundle', async () => {
  const clear = [{ op: 'remove', path: '/webhooks/0/clientConfig/caBundle' }];
  for (const kind of CONFIGURATIONS) await plane.admin.patch(kind, 'shardkeeper', clear);
  await eventually(async () => {
    for (const kind of CONFIGURATIONS) {
      const { webhooks = [] } = await plane.admin.get(kind, 'shardkeeper');
      expect(webhooks.filter(({ clientConfig }) => !clientConfig.caBundle)).toEqual([]);
    }
    expect(shardOf(await plane.admin.replace('secrets', clusterSecret('steady')))).toBe('2');
  });
});

it('has logged no error, though both pods raced for every write', () => {
  expect(install.logs).toContain('issued a certificate');
  expect(install.logs.split('\n').filter((line) => line.includes('"level":"error"'))).toEqual([]);
});

import { deepStrictEqual as same } from 'node:assert';
import type { V1Secret } from '@kubernetes/client-node';
import { eventually } from '../support/wait.ts';
import type { AdminClient } from './harness/admin-client.ts';
import { clusterSecret } from './harness/argo-objects.ts';
import { startBalancer } from './harness/balancer.ts';
import { Container } from './harness/container.ts';
import type { ControlPlane } from './harness/control-plane.ts';
import { kustomize, SERVICE_PORT } from './harness/manifests.ts';
import { Product } from './harness/product.ts';

export const CONFIGURATIONS = ['mutatingwebhookconfigurations', 'validatingwebhookconfigurations'] as const;

export const shardOf = ({ data }: V1Secret): string | undefined => data?.shard && atob(data.shard);

/** The shipped install with no planner, so that a test can write the plan itself. */
export class WebhooksAlone {
  private constructor(
    private readonly admin: AdminClient,
    readonly product: Product,
  ) {}

  static async start(plane: ControlPlane, args: readonly string[], logLevel = 'trace'): Promise<WebhooksAlone> {
    const { site, admin } = plane;
    const product = new Product(site, plane, admin);
    // With `Fail` on every hook, an admission that fails cannot pass unseen.
    // A longer timeout keeps a busy test machine from being the cause.
    const manifests = JSON.stringify(await kustomize(site), (key, value) => {
      if (key === 'failurePolicy') return 'Fail';
      return key === 'timeoutSeconds' ? 20 : value;
    });
    await product.apply(JSON.parse(manifests));
    product.configure({});

    const env = {
      SHARDKEEPER_KUBECONFIG: await plane.kubeconfigFor('shardkeeper'),
      SHARDKEEPER_NAMESPACE: admin.namespace,
      SHARDKEEPER_CONFIG: product.configFile,
      SHARDKEEPER_LOG_LEVEL: logLevel,
    };
    const { template } = (await admin.get('deployments', 'shardkeeper')).spec!;
    const spec = template.spec!.containers.find(({ name }) => name === 'webhook')!;
    const { webhooks } = product;
    while (webhooks.length < 2) webhooks.push(await Container.create(site, spec, { env, args }));
    const { clusterIP } = (await admin.get('services', 'shardkeeper')).spec!;
    await startBalancer(site, { host: clusterIP!, port: SERVICE_PORT }, () =>
      webhooks.filter(({ ready }) => ready).map((webhook) => webhook.port('https')),
    );
    await Promise.all(webhooks.map((webhook) => webhook.start()));
    return new WebhooksAlone(admin, product);
  }

  get logs(): string {
    return this.product.webhooks.map(({ logs }) => logs).join('');
  }

  /** Stores a hand-written plan.json, and waits until a dry run shows it in force. */
  async writePlan(plan: { replicas: number; assignments?: object; [more: string]: unknown }): Promise<void> {
    const witness = `witness-${Date.now()}`;
    const assignments = { ...plan.assignments, [`https://${witness}.example`]: 0 };
    await this.writePlanText(JSON.stringify({ version: 1, ...plan, assignments }));
    await eventually(async () => {
      const path = `${this.admin.path('secrets')}?dryRun=All`;
      same(shardOf(await this.admin.call('POST', path, clusterSecret(witness, 1))), '0');
    });
  }

  async writePlanText(text: string): Promise<void> {
    const configMap = { metadata: { name: 'shardkeeper-plan' }, data: { 'plan.json': text } };
    await this.admin.replace('configmaps', configMap).catch(() => this.admin.create('configmaps', configMap));
  }
}

// Applications that deploy to Argo CD's own cluster and namespace.
import assert from 'node:assert/strict';
import { delimiter, dirname } from 'node:path';
import { output } from '../../e2e/harness/process.ts';
import { toolPath } from '../../e2e/harness/tools.ts';
import { NAMESPACE } from './control-plane.ts';
import { program } from './inputs.ts';
import { NODE_ADDRESS } from './network.ts';
import { until } from './wait.ts';
import type { Setup, World } from './world.ts';

const API = `/apis/argoproj.io/v1alpha1/namespaces/${NAMESPACE}`;
const SERVER = 'https://kubernetes.default.svc';

interface Status {
  readonly sync?: { status: string; revision?: string };
  readonly health?: { status: string };
  readonly operationState?: { phase: string; message?: string; startedAt: string };
  readonly resources?: { kind: string; name: string; status?: string }[];
}

/** Starts an Argo CD that has Helm, and that sees and may deploy every kind in its own cluster. */
export async function startForDelivery(world: World, setup: Setup): Promise<void> {
  process.env.PATH = `${dirname(toolPath('helm'))}${delimiter}${process.env.PATH}`;
  const watched = [
    { apiGroups: [''], kinds: ['Pod', 'ConfigMap'], clusters: ['*'] },
    // Argo CD's cache matches these against the address that it connects to.
    { apiGroups: ['*'], kinds: ['*'], clusters: [SERVER, `https://${NODE_ADDRESS}*`] },
  ];
  await world.start({ ...setup, settings: { 'resource.inclusions': JSON.stringify(watched), ...setup.settings } });
  const spec = { clusterResourceWhitelist: [{ group: '*', kind: '*' }] };
  await world.plane.admin.call('PATCH', `${API}/appprojects/default`, { spec });
}

/** An Application of one folder of the Git repository, with automated sync, pruning and self-heal. */
export class Delivery {
  #revision = '';

  constructor(
    private readonly world: World,
    readonly name: string,
  ) {}

  get folder(): string {
    return this.world.machine.folder('repository', this.name);
  }

  async create(syncOptions: readonly string[] = []): Promise<void> {
    const spec = {
      project: 'default',
      source: { repoURL: `file://${dirname(this.folder)}`, path: this.name, targetRevision: await this.#commit() },
      destination: { server: SERVER, namespace: NAMESPACE },
      syncPolicy: { automated: { prune: true, selfHeal: true }, syncOptions },
    };
    const metadata = { name: this.name, finalizers: ['resources-finalizer.argocd.argoproj.io'] };
    const application = { apiVersion: 'argoproj.io/v1alpha1', kind: 'Application', metadata, spec };
    await this.world.plane.admin.call('POST', `${API}/applications`, application);
  }

  /** Commits the folder, and points the Application at that commit. */
  async push(): Promise<void> {
    await this.patch({ spec: { source: { targetRevision: await this.#commit() } } });
  }

  async patch(patch: object): Promise<void> {
    await this.world.plane.admin.call('PATCH', this.#path, patch);
  }

  async status(): Promise<Status> {
    return (await this.world.plane.admin.call<{ status?: Status }>('GET', this.#path)).status ?? {};
  }

  async assertSynced(): Promise<void> {
    const { sync, health, operationState, resources = [] } = await this.status();
    const differing = resources
      .filter(({ status }) => status === 'OutOfSync')
      .map(({ kind, name }) => `${kind} ${name}`);
    assert.deepEqual(
      [sync?.status, sync?.revision, health?.status, operationState?.phase ?? 'Succeeded'],
      ['Synced', this.#revision, 'Healthy', 'Succeeded'],
      `${sync?.status}, ${health?.status}, ${operationState?.phase}: ${operationState?.message}; differing: ${differing}`,
    );
  }

  async synced(): Promise<void> {
    await until(`${this.name} is Synced and Healthy`, 180, () => this.assertSynced());
    this.world.machine.say(`${this.name} is Synced and Healthy`);
  }

  async delete(): Promise<void> {
    await this.world.plane.admin.call('DELETE', this.#path);
    await until(`${this.name} is deleted`, 240, () => assert.rejects(this.status(), { status: 404 }));
    this.world.machine.say(`${this.name} is deleted`);
  }

  get #path(): string {
    return `${API}/applications/${this.name}`;
  }

  async #commit(): Promise<string> {
    const cwd = dirname(this.folder);
    const git = (...args: string[]): Promise<string> => output(program('git'), args, { cwd, env: { HOME: cwd } });
    await git('add', '--all');
    await git('-c', 'user.name=Test', '-c', 'user.email=test@example.com', 'commit', '--allow-empty', '-m', 'Change');
    return (this.#revision = (await git('rev-parse', 'HEAD')).trim());
  }
}

import type { Config } from '../config/schema.ts';
import { hasStatus, type KubeApi } from '../kube/api.ts';
import { disown, writeShard, writeWorkload } from '../kube/direct-writes.ts';
import { readInstall } from '../kube/install.ts';
import { readPlan, writePlan } from '../kube/plan-store.ts';
import type { Runtime } from '../kube/runtime.ts';
import { type Install, ownershipOf, servingShard } from '../model/install.ts';
import { parseGoInteger, REPLICAS_VARIABLE } from '../model/ownership.ts';
import { type Plan, planOf, shardsBelow } from '../model/plan.ts';
import { pickShard } from '../model/rendezvous.ts';
import { restingState } from '../model/state.ts';
import { counted } from '../model/text.ts';
import { RELEASED } from '../rollout/index.ts';
import { recordOf } from './pass.ts';
import { explainSecretFailure } from './take-step.ts';

const ATTEMPTS = 5;

export interface ReleaseOptions {
  readonly config: Config;
  readonly webhookConfiguration: string;
}

/** Makes an install safe without us, whether or not our pods are running. Yields what it has done. It can be run again. */
export async function* release(
  { api, clock }: Runtime,
  { config, webhookConfiguration }: ReleaseOptions,
): AsyncIterable<string> {
  const read = (): Promise<Install> => readInstall(api, config.controller.name);
  const found = await read();
  const plan = await retryingConflicts(() => markReleased(api, found, config, clock.now()));
  yield 'Marked the plan as released: the planner and the webhooks stand down.';
  await clock.sleep(config.rollout.settle);

  const install = await read();
  // At 0 by our doing, the controller goes back to its planned count. At 0 by someone else's, it stays there.
  const replicas = plan.cycle ? plan.replicas : install.controller.replicas;
  const envReplicas = replicas || plan.replicas;
  const written = await retryingConflicts(async () => writeShards(api, await read(), envReplicas));
  yield `Every cluster that we may write has a shard below ${envReplicas} (${counted(written, 'secret')} written).`;

  const { kind, name, template } = install.controller;
  await retryingConflicts(() => writeWorkload(api, install.controller, replicas, { envReplicas }));
  yield `${kind} ${name} has ${REPLICAS_VARIABLE}=${envReplicas} in its template${template.envReplicas === envReplicas ? '' : ', so its pods restart in turn'}.`;

  if (await retryingConflicts(() => stopBlockingPods(api, webhookConfiguration)))
    yield 'Controller pods no longer need our webhook to start.';
  yield `Set replicas and ${REPLICAS_VARIABLE} to ${envReplicas} in Argo CD's own manifests before they are next applied.`;
}

async function markReleased(api: KubeApi, { controller }: Install, { mode }: Config, now: number): Promise<Plan> {
  const stored = await readPlan(api);
  if (stored.kind === 'newer') throw new Error(stored.problem);
  const before = stored.kind === 'valid' ? stored.record : undefined;
  const plan: Plan = {
    ...(before?.plan ?? planOf({ replicas: controller.replicas || 1, assignments: new Map() })),
    suspended: 'released',
  };
  const result = { plan, state: before?.state ?? restingState(plan), findings: [RELEASED], steps: [] };
  await writePlan(api, recordOf(result, before, { mode, now }), stored.resourceVersion);
  return plan;
}

/** With an explicit shard that exists, no cluster changes hands when the pods restart with the template's R. */
async function writeShards(api: KubeApi, install: Install, replicas: number): Promise<number> {
  const ownership = ownershipOf(install);
  let written = 0;
  for (const cluster of install.clusters.filter(({ fixed }) => !fixed)) {
    const serving = servingShard(cluster, { ...install, controller: { ...install.controller, replicas } }, ownership);
    const shard = serving ?? pickShard(cluster.server, shardsBelow(replicas), []);
    for (const secret of cluster.secrets.filter((stored) => parseGoInteger(stored.shard) !== shard)) {
      await writeShard(api, secret, shard).catch((error: unknown) => {
        throw hasStatus(error, 409)
          ? error
          : new Error(`cannot write secret ${secret.name}: ${explainSecretFailure(error)}`);
      });
      written++;
    }
  }
  return written;
}

/** False when there is no such configuration. */
async function stopBlockingPods(api: KubeApi, name: string): Promise<boolean> {
  const configuration = await api.get('mutatingwebhookconfigurations', name);
  if (!configuration) return false;
  const webhooks = configuration.webhooks?.map((webhook) => ({ ...webhook, failurePolicy: 'Ignore' }));
  await api.patch('mutatingwebhookconfigurations', name, {
    metadata: { resourceVersion: configuration.metadata?.resourceVersion },
    webhooks,
  });
  await disown(api, 'mutatingwebhookconfigurations', name);
  return true;
}

async function retryingConflicts<Result>(write: () => Promise<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await write();
    } catch (error) {
      if (!hasStatus(error, 409) || attempt === ATTEMPTS) throw error;
    }
  }
}

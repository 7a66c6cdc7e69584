import { hasExplicitShard } from '../argocd/cluster.ts';
import { type Install, ownershipOf, servingShard } from '../argocd/install.ts';
import { parseGoInteger, REPLICAS_VARIABLE } from '../argocd/ownership.ts';
import { shardsBelow } from '../argocd/replicas.ts';
import type { Config } from '../config/schema.ts';
import { hasStatus, type KubeApi } from '../kube/api.ts';
import { disown, writeShard, writeWorkload } from '../kube/direct-writes.ts';
import { readInstall } from '../kube/install.ts';
import { readPlan, writePlan } from '../kube/plan-store.ts';
import { findRegistration } from '../kube/registration.ts';
import type { Runtime } from '../kube/runtime.ts';
import { counted } from '../lib/text.ts';
import type { Clock } from '../lib/time.ts';
import { pickShard } from '../plan/pick-shard.ts';
import { type Plan, planOf } from '../plan/plan.ts';
import { initialState } from '../plan/state.ts';
import { recordOf } from '../reconcile/record.ts';
import { RELEASED } from '../rollout/index.ts';
import { explainSecretFailure } from './take-step.ts';

const ATTEMPTS = 10;
/** A changed template sets off a burst of status writes, which each attempt waits longer to be past. */
const RETRY_STEP = 200;
const HOOKS = 'mutatingwebhookconfigurations';

export interface ReleaseOptions {
  readonly config: Config;
  readonly webhookConfiguration: string;
}

/** Makes an install safe without us, whether or not our pods are running. Yields what it has done. It can be run again. */
export async function* release(
  { api, clock }: Runtime,
  { config, webhookConfiguration }: ReleaseOptions,
): AsyncIterable<string> {
  const stored = await readPlan(api);
  const controller = config.controller.name ?? (stored.kind === 'valid' ? stored.record.plan.controller : undefined);
  const read = (): Promise<Install> => readInstall(api, controller);
  const found = await read();
  if (stored.kind === 'absent' && !(await hasOurMark(api, found, webhookConfiguration))) {
    yield `Nothing to release: namespace ${api.namespace} has no plan, no hook of ours, and no pod whose ${REPLICAS_VARIABLE} we set. Check --context and --namespace.`;
    return;
  }

  const plan = await retryingConflicts(clock, () => markReleased(api, found, config, clock.now()));
  yield 'Marked the plan as released: the planner and the webhooks stand down.';
  await clock.sleep(config.rollout.settle);

  const install = await read();
  // At 0 by our doing, the controller goes back to its planned count. At 0 by someone else's, it stays there.
  const replicas = plan.cycle ? plan.replicas : install.controller.replicas;
  const envReplicas = replicas || plan.replicas;
  const written = await retryingConflicts(clock, async () =>
    writeShards(api, await read(), { ...plan, replicas: envReplicas }),
  );
  yield `Every cluster that we may write has a shard below ${envReplicas} (${counted(written, 'secret')} written).`;

  const { kind, name, template } = install.controller;
  await retryingConflicts(clock, () => writeWorkload(api, install.controller, replicas, { envReplicas }));
  yield `${kind} ${name} has ${REPLICAS_VARIABLE}=${envReplicas} in its template${template.envReplicas === envReplicas ? '' : ', so its pods restart in turn'}.`;

  const unblocked = await retryingConflicts(clock, () => stopBlockingPods(api, webhookConfiguration));
  yield unblocked
    ? 'Controller pods no longer need our webhook to start.'
    : `Found no MutatingWebhookConfiguration of ours for namespace ${api.namespace}, so none was changed.`;
  yield `Set replicas and ${REPLICAS_VARIABLE} to ${envReplicas} in Argo CD's own manifests before they are next applied.`;
}

/** Releasing can restart every pod, which must not befall an Argo CD that never had Shardkeeper. */
async function hasOurMark(api: KubeApi, { controller, pods }: Install, hooksName: string): Promise<boolean> {
  const { kind, template } = controller;
  if (kind === 'StatefulSet' && pods.some(({ envReplicas }) => envReplicas !== template.envReplicas)) return true;
  return (await findRegistration(api, HOOKS, hooksName)) !== undefined;
}

async function markReleased(api: KubeApi, { controller }: Install, { mode }: Config, now: number): Promise<Plan> {
  const stored = await readPlan(api);
  if (stored.kind === 'newer') throw new Error(stored.problem);
  const before = stored.kind === 'valid' ? stored.record : undefined;
  const plan: Plan = {
    ...(before?.plan ?? planOf({ replicas: controller.replicas || 1, assignments: new Map() })),
    suspended: 'released',
  };
  const result = { plan, state: before?.state ?? initialState(plan), findings: [RELEASED], steps: [] };
  await writePlan(api, recordOf(result, before, { mode, now }), stored.resourceVersion);
  return plan;
}

/**
 * With an explicit shard that exists, no cluster changes hands when the pods restart with the template's
 * `envReplicas`.
 */
async function writeShards(api: KubeApi, install: Install, { replicas, assignments }: Plan): Promise<number> {
  const ownership = ownershipOf(install);
  let written = 0;
  for (const cluster of install.clusters.filter(({ fixed }) => !fixed)) {
    const serving = servingShard(cluster, { ...install, controller: { ...install.controller, replicas } }, ownership);
    // The planner has asked the pods where such a cluster is, which beats our arithmetic.
    const adopted = hasExplicitShard(cluster) ? undefined : assignments.get(cluster.server);
    const shard =
      (adopted !== undefined && adopted < replicas ? adopted : serving) ??
      pickShard(cluster.server, shardsBelow(replicas), []);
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
async function stopBlockingPods(api: KubeApi, usualName: string): Promise<boolean> {
  const configuration = await findRegistration(api, HOOKS, usualName);
  if (!configuration) return false;
  const { name = usualName, resourceVersion } = configuration.metadata ?? {};
  const webhooks = configuration.webhooks?.map((webhook) => ({ ...webhook, failurePolicy: 'Ignore' }));
  await api.patch(HOOKS, name, { metadata: { resourceVersion }, webhooks });
  await disown(api, HOOKS, name);
  return true;
}

async function retryingConflicts<Result>(clock: Clock, write: () => Promise<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await write();
    } catch (error) {
      if (!hasStatus(error, 409) || attempt === ATTEMPTS) throw error;
      await clock.sleep(attempt * RETRY_STEP);
    }
  }
}

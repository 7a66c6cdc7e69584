// What we must know before we change anything: where each cluster is served, and which shards each pod claims.
import { hasKnownReplicas } from '../model/as-reported.ts';
import { type Cluster, hasExplicitShard } from '../model/cluster.ts';
import type { EnvReplicas } from '../model/controller.ts';
import type { Finding } from '../model/finding.ts';
import type { Install } from '../model/install.ts';
import { REPLICAS_VARIABLE } from '../model/ownership.ts';
import { type Plan, shardsBelow } from '../model/plan.ts';
import { listed } from '../model/text.ts';
import { blocker } from './draft.ts';
import { isLongDown, type Situation } from './situation.ts';

/** Whether we know which pod serves a cluster, or that none does. */
export function isLocated(cluster: Cluster, situation: Situation): boolean {
  const { controller, pods, reports } = situation;
  if (controller.kind === 'Deployment' || controller.replicas <= 1 || reports.owner(cluster)) return true;
  if (hasExplicitShard(cluster) && (isOnExistingShard(cluster, situation) || pods.every(hasKnownReplicas))) return true;
  const answering = reports.answering(cluster).map(({ ordinal }) => ordinal);
  return shardsBelow(controller.replicas).every((shard) => answering.includes(shard) || isLongDown(situation, shard));
}

export function isOnExistingShard({ shard = -1 }: Cluster, { controller }: Install): boolean {
  return shard >= 0 && shard < controller.replicas;
}

/** The clusters that wait for the pods to say where they are. */
export function awaitingAdoption(plan: Plan, situation: Situation): Cluster[] {
  return situation.clusters.filter(
    (cluster) => !cluster.fixed && !plan.assignments.has(cluster.server) && !isLocated(cluster, situation),
  );
}

/** While there are any of these, nothing is moved, scaled or restarted for load. */
export function unknowns(plan: Plan, situation: Situation): Finding[] {
  const { pods, stored, now, config } = situation;
  const waiting = awaitingAdoption(plan, situation);
  // The first answer takes a moment, and that is no fault.
  const patience = 2 * config.rollout.settle + config.metrics.period;
  const isOverdue = (clusters: readonly Cluster[]): boolean =>
    clusters.some(({ server }) => now - (stored.get(server)?.since ?? now) >= patience);
  const names = (from: EnvReplicas['envReplicasFrom']): string =>
    listed(pods.filter(({ envReplicasFrom }) => envReplicasFrom === from).map(({ name }) => name));

  const findings: Finding[] = [];
  if (waiting.length > 0) {
    const message = `nothing is changed until the pods report which of them serves ${listed(waiting.map(({ name }) => name))}; check that every pod's metrics can be read, or write the shard into the secret`;
    findings.push(isOverdue(waiting) ? blocker('OwnerUnknown', message) : ASKING);
  }
  if (names('unknown')) {
    const message = `nothing is changed, as ${REPLICAS_VARIABLE} of ${names('unknown')} can be neither read nor told from the metrics; give it a literal value`;
    findings.push(isOverdue(situation.clusters) ? blocker('ReplicasUnknown', message) : ASKING);
  }
  if (names('contradicted')) {
    const message = `nothing is changed, as the clusters reported by ${names('contradicted')} do not follow from ${REPLICAS_VARIABLE} and the secrets; run \`shardkeeper doctor\``;
    findings.push(blocker('ReplicasUnknown', message));
  }
  return findings;
}

const ASKING: Finding = { type: 'Holding', reason: 'Starting', message: 'the pods have yet to report what they serve' };

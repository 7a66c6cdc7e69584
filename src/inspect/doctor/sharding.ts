// Each pod's ARGOCD_CONTROLLER_REPLICAS: what we read, beside what its reports imply.
import { hasKnownReplicas } from '../../argocd/as-reported.ts';
import { hasExplicitShard } from '../../argocd/cluster.ts';
import type { Controller, ControllerPod } from '../../argocd/controller.ts';
import { claimsShard, REPLICAS_VARIABLE } from '../../argocd/ownership.ts';
import { counted, listed } from '../../lib/text.ts';
import { type CheckInput, type CheckResult, failure, ok, planIn, warning } from './check.ts';
import type { Observation } from './observation.ts';

const GIVE_LITERAL = `give ${REPLICAS_VARIABLE} a literal value in the pod template`;
const HELD = 'so Shardkeeper moves, scales and restarts nothing';

export function checkSharding(input: CheckInput, observation: Observation): CheckResult[] {
  const { controller, pods, clusters } = observation.install;
  const explicit = `${clusters.filter(hasExplicitShard).length} of ${counted(clusters.length, 'cluster')}`;
  return [
    ...tooLow(input, observation),
    ...unknown(pods),
    ...inferred(input, pods),
    ...pods.filter((pod) => pod.envReplicasFrom === 'contradicted').map((pod) => contradicted(pod, input, observation)),
    ok(`a secret names the shard of ${explicit}; ${describeAlgorithm(controller)} places any other`),
  ];
}

function describeAlgorithm({ algorithm, inClusterEnabled }: Controller): string {
  if (algorithm === undefined) return 'an algorithm that cannot be read';
  if (algorithm === 'legacy' || inClusterEnabled) return algorithm;
  return inClusterEnabled === false
    ? `${algorithm}, which leaves out in-cluster as cluster.inClusterEnabled is false,`
    : `${algorithm}, with a cluster.inClusterEnabled that cannot be read,`;
}

const valueOf = ({ envReplicas }: ControllerPod): string => (envReplicas > 0 ? String(envReplicas) : 'not set');

/** Undefined where the pod's spec does not tell. */
function readValue({ uid }: ControllerPod, { install }: CheckInput): string | undefined {
  const pod = install.pods.find((found) => found.uid === uid);
  return pod && hasKnownReplicas(pod) ? valueOf(pod) : undefined;
}

/** Pods with different values are normal under a live rollout. The ownership check judges what follows from them. */
function tooLow(input: CheckInput, { install: { controller, pods } }: Observation): CheckResult[] {
  const beyond = pods.filter((pod) => hasKnownReplicas(pod) && pod.ordinal >= Math.max(pod.envReplicas, 1));
  if (controller.kind === 'Deployment' || beyond.length === 0) return [];
  const fix = planIn(input)
    ? 'once the dry run below passes, delete those pods'
    : `set it to ${controller.replicas} in the pod template`;
  const named = listed(beyond.map((pod) => `${pod.name} (${valueOf(pod)})`));
  return [failure(`${REPLICAS_VARIABLE} is too low for ${named}`, fix)];
}

function unknown(pods: readonly ControllerPod[]): CheckResult[] {
  const names = pods.filter(({ envReplicasFrom }) => envReplicasFrom === 'unknown').map(({ name }) => name);
  const message = `${REPLICAS_VARIABLE} of ${listed(names)} can be neither read nor told from the metrics, ${HELD}`;
  return names.length > 0 ? [failure(message, GIVE_LITERAL)] : [];
}

function inferred(input: CheckInput, pods: readonly ControllerPod[]): CheckResult[] {
  const both = pods
    .filter(({ envReplicasFrom }) => envReplicasFrom === 'reports')
    .map((pod) => {
      const read = readValue(pod, input);
      return `${pod.name} (${read ? `${read} by its ConfigMap` : 'cannot be read'}, reports fit ${pod.envReplicas})`;
    });
  const message = `${REPLICAS_VARIABLE} is taken from what the pods report: ${listed(both)}`;
  return both.length > 0 ? [warning(message, `nothing need restart; to be sure of the value, ${GIVE_LITERAL}`)] : [];
}

function contradicted(pod: ControllerPod, input: CheckInput, { install, reports }: Observation): CheckResult {
  const read = readValue(pod, input);
  const surprises = install.clusters.flatMap((cluster) => {
    const serving = reports.serving(cluster);
    if (serving.length === 0 || !reports.answering(cluster).includes(pod)) return [];
    const serves = serving.includes(pod);
    const shard = hasExplicitShard(cluster) ? cluster.shard : undefined;
    // With no shard in its secrets, a cluster is on any shard below the count.
    const isExpected =
      claimsShard(pod, shard ?? pod.ordinal) === serves || (shard === undefined && pod.envReplicas > 1 && !serves);
    const secret = shard === undefined ? 'no shard' : `shard ${shard}`;
    return isExpected ? [] : `${serves ? 'reports' : 'does not report'} ${cluster.name} (${secret})`;
  });
  const value = read ? `${REPLICAS_VARIABLE} ${read}` : `no value of ${REPLICAS_VARIABLE} that fits`;
  return failure(
    `${pod.name} has ${value}, yet ${listed(surprises) || 'reports other clusters than its secrets give it'}, ${HELD}`,
    'if a shard has just changed, run doctor again; if not, check which shard that pod logs at start',
  );
}

import { overrideProblems } from '../../model/cluster.ts';
import { controllerProblems } from '../../model/controller.ts';
import { parseGoInteger, REPLICAS_VARIABLE } from '../../model/ownership.ts';
import { counted, listed, quoted } from '../../model/text.ts';
import { unsupported } from '../../rollout/suspension.ts';
import { causeAndMend, type Check, failure, ok, planIn, unlessAny, warning } from './check.ts';

export const checkController: Check = ({ install: { controller, pods }, config }) => {
  const { kind, name, replicas } = controller;
  const refusal = unsupported(controller, config);
  if (refusal) return [failure(...causeAndMend(refusal.message, 'rename the container'))];
  if (replicas === 0) {
    return [warning(`${kind} ${name} is scaled to 0`, 'scale it up; Shardkeeper stands aside until then')];
  }
  const ready = pods.filter((pod) => pod.ready).length;
  const summary = `${kind} ${name} has ${ready} of ${counted(replicas, 'pod')} Ready`;
  return [
    ready < replicas
      ? warning(summary, `see kubectl describe ${kind.toLowerCase()} ${name}, and its pods' events`)
      : ok(summary),
  ];
};

export const checkSharding: Check = (subject) => {
  const { controller, pods, clusters } = subject.install;
  // Pods with different values are normal under a live rollout. The ownership check judges what follows from them.
  const beyond = pods.filter(
    ({ ordinal, envReplicas }) => controller.kind === 'StatefulSet' && ordinal >= Math.max(envReplicas, 1),
  );
  if (beyond.length > 0) {
    const named = listed(beyond.map(({ name, envReplicas }) => `${name} (${envReplicas})`));
    const mend = planIn(subject)
      ? 'once the dry run below passes, delete those pods'
      : `set it to ${controller.replicas} in the pod template`;
    return [failure(`${REPLICAS_VARIABLE} is too low for ${named}`, mend)];
  }
  const explicit = clusters.filter(({ shard }) => shard !== undefined).length;
  const share = `${explicit} of ${counted(clusters.length, 'cluster')}`;
  return [
    ok(
      `a secret names the shard of ${share}; ${controller.algorithm ?? 'an algorithm that we cannot read'} places any other`,
    ),
  ];
};

export const checkOverrides: Check = ({ install: { controller, clusters } }) => {
  const secrets = clusters.flatMap((cluster) => cluster.secrets);
  const garbled = secrets.filter(({ shard }) => shard !== undefined && parseGoInteger(shard) === undefined);
  const messages = [
    ...[...controllerProblems(controller), ...clusters.flatMap(overrideProblems)].map(({ message }) => message),
    ...garbled.map(
      ({ name, shard = '' }) =>
        `secret ${name}: Argo CD ignores the shard ${quoted(shard)}; write digits alone, with no newline`,
    ),
  ];
  return unlessAny(
    messages.map((message) => warning(...causeAndMend(message, 'correct the annotation'))),
    'every annotation and shard can be read',
  );
};

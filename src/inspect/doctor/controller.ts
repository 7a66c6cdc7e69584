import { overrideProblems } from '../../model/cluster.ts';
import { REPLICAS_VARIABLE } from '../../model/ownership.ts';
import { counted, listed, quoted } from '../../model/text.ts';
import { unsupported } from '../../rollout/suspension.ts';
import { causeAndMend, type Check, failure, ok, unlessAny, warning } from './check.ts';

export const checkController: Check = ({ install: { controller, pods }, config }) => {
  const { kind, name, replicas } = controller;
  const refusal = unsupported(controller, config);
  if (refusal) return [failure(...causeAndMend(refusal.message, 'rename the container'))];
  if (replicas === 0)
    return [warning(`${kind} ${name} is scaled to 0`, 'scale it up; Shardkeeper stands aside until then')];
  const ready = pods.filter((pod) => pod.ready).length;
  const summary = `${kind} ${name} has ${ready} of ${counted(replicas, 'pod')} Ready`;
  return [
    ready < replicas
      ? warning(summary, `see kubectl describe ${kind.toLowerCase()} ${name}, and its pods' events`)
      : ok(summary),
  ];
};

export const checkVersion: Check = ({ install: { controller }, config }) => {
  const [, tag, ...parts] = /:(v?(\d+)\.(\d+)\.(\d+))[^/]*$/.exec(controller.image) ?? [];
  if (tag === undefined) {
    return [
      warning(`the image ${quoted(controller.image)} names no version`, 'make sure that Argo CD is v2.10.1 or later'),
    ];
  }
  const isBefore = (...version: number[]): boolean =>
    (version.map((part, at) => Number(parts[at]) - part).find((difference) => difference !== 0) ?? 0) < 0;
  if (isBefore(2, 10, 1)) return [failure(`Argo CD ${tag} shards by other rules`, 'upgrade it to v2.10.1 or later')];
  const problems = [];
  if (!isBefore(3, 0, 0) && isBefore(3, 0, 6)) {
    problems.push(
      warning(
        `Argo CD ${tag} reports no cluster for Applications that target one by name`,
        'upgrade it to v3.0.6 or later',
      ),
    );
  }
  if (isBefore(3, 1, 0) && config.rollout.envReplicas !== 'max') {
    problems.push(
      warning(
        `in Argo CD ${tag}, a restarting pod 0 briefly claims every cluster and can fail syncs`,
        'set rollout.envReplicas to max, so that scaling restarts nothing, or upgrade to v3.1.0',
      ),
    );
  }
  return unlessAny(problems, `Argo CD ${tag} is supported`);
};

export const checkSharding: Check = ({ install: { controller, pods, clusters }, stored }) => {
  // Pods with different values are normal under a live rollout. The ownership check judges what follows from them.
  const beyond = pods.filter(
    ({ ordinal, envReplicas }) => controller.kind === 'StatefulSet' && ordinal >= Math.max(envReplicas, 1),
  );
  if (beyond.length > 0) {
    return [
      failure(
        `${REPLICAS_VARIABLE} is too low for ${listed(beyond.map(({ name, envReplicas }) => `${name} (${envReplicas})`))}`,
        stored.kind === 'valid'
          ? 'once the dry run below passes, delete those pods'
          : `set it to ${controller.replicas} in the pod template`,
      ),
    ];
  }
  const explicit = clusters.filter(({ shard }) => shard !== undefined).length;
  return [
    ok(
      `${explicit} of ${counted(clusters.length, 'cluster')} have a shard in their secret; ${controller.algorithm} places any other`,
    ),
  ];
};

export const checkOverrides: Check = ({ install: { controller, clusters } }) => {
  const secrets = clusters.flatMap((cluster) => cluster.secrets);
  const garbled = secrets.filter(({ shard }) => shard !== undefined && !/^[+-]?\d+$/.test(shard));
  const messages = [
    ...controller.invalid.map(({ message }) => `${controller.kind} ${controller.name}: ${message}`),
    ...clusters.flatMap(overrideProblems).map(({ message }) => message),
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

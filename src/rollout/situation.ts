import type { Config } from '../config/schema.ts';
import type { ControllerPod } from '../model/controller.ts';
import { type Install, ownershipOf } from '../model/install.ts';
import { claimsShard, type Ownership } from '../model/ownership.ts';
import { shardsBelow } from '../model/plan.ts';
import type { Reading } from '../model/sample.ts';

/** Everything observed, at one moment. */
export interface Situation extends Install {
  readonly now: number;
  readonly config: Config;
  readonly ownership: Ownership;
  /** Undefined while a webhook answers. */
  readonly webhookSilentSince: number | undefined;
  /** By ordinal, for the replicas that have no Ready pod. */
  readonly downSince: ReadonlyMap<number, number>;
  /** By server, for the clusters on which a sync is running. */
  readonly syncingSince: ReadonlyMap<string, number>;
}

export interface Moment {
  readonly now: number;
  readonly config: Config;
  readonly reading: Reading | undefined;
  readonly webhookServing: boolean;
}

/** Adds to an install how long its pods have been down and its syncs running. A new planner starts those waits again. */
export function situationOf(
  install: Install,
  { reading, webhookServing, ...moment }: Moment,
  previous: Situation | undefined,
): Situation {
  const down = shardsBelow(install.controller.replicas).filter(
    (shard) => !install.pods.some(({ ordinal, ready }) => ordinal === shard && ready),
  );
  return {
    ...install,
    ...moment,
    ownership: ownershipOf(install, (server) => reading?.clusters.get(server)?.apps),
    webhookSilentSince: webhookServing ? undefined : (previous?.webhookSilentSince ?? moment.now),
    downSince: presentSince(down, previous?.downSince ?? new Map(), moment.now),
    syncingSince: presentSince(reading?.syncing ?? [], previous?.syncingSince ?? new Map(), moment.now),
  };
}

/** For each key, since when it has been present without a break. */
function presentSince<Key>(keys: Iterable<Key>, previous: ReadonlyMap<Key, number>, now: number): Map<Key, number> {
  return new Map([...keys].map((key) => [key, previous.get(key) ?? now]));
}

export function isWebhookServing({ webhookSilentSince }: Situation): boolean {
  return webhookSilentSince === undefined;
}

/** Whether no webhook has answered for longer than one takes to start, as at a first install. */
export function isWebhookLost({ webhookSilentSince, now, config }: Situation): boolean {
  return webhookSilentSince !== undefined && now - webhookSilentSince >= 2 * config.rollout.settle;
}

export function podAt({ pods }: Install, shard: number): ControllerPod | undefined {
  return pods.find(({ ordinal }) => ordinal === shard);
}

export function podName({ controller }: Install, shard: number): string {
  return `${controller.name}-${shard}`;
}

/** Whether a cluster on this shard would be claimed by that shard's pod, if it has one, and by no other. */
export function isAgreed({ pods }: Install, shard: number): boolean {
  return pods.every((pod) => claimsShard(pod, shard) === (pod.ordinal === shard));
}

/** Whether a replica has been without a Ready pod for longer than it is waited for. */
export function isLongDown({ downSince, now, config }: Situation, shard: number): boolean {
  return now - (downSince.get(shard) ?? now) >= config.rollout.abandonAfter;
}

/** Whether a shard has no pod and none is on its way. A pod that crashes is not that: its load would crash the next. */
export function isVacant(situation: Situation, shard: number): boolean {
  if (shard >= situation.controller.replicas && isWebhookLost(situation)) return true;
  const pod = podAt(situation, shard);
  return isLongDown(situation, shard) && (!pod || pod.unschedulable || pod.terminating);
}

export function isMostlyReady({ pods, controller }: Install): boolean {
  return 2 * pods.filter(({ ready }) => ready).length >= controller.replicas;
}

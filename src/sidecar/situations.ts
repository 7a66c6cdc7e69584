import type { Config } from '../config/schema.ts';
import { type Install, ownershipOf } from '../model/install.ts';
import { shardsBelow } from '../model/plan.ts';
import type { Reading } from '../model/sample.ts';
import { presentSince, type Situation } from '../rollout/index.ts';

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

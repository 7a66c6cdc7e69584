import type { Config } from '../config/schema.ts';
import type { Controller } from '../model/controller.ts';
import type { Finding } from '../model/finding.ts';
import { ANNOTATION_PREFIX } from '../model/overrides.ts';
import { PLAN_NAME } from '../model/plan.ts';

export function suspension(reason: string, message: string): Finding {
  return { type: 'Suspended', reason, message };
}

export const RELEASED = suspension(
  'Released',
  `released: nothing is enforced; delete ConfigMap ${PLAN_NAME} to start again`,
);
export const SCALED_TO_ZERO = suspension(
  'ScaledToZero',
  'the controller is scaled to 0; standing aside until it is scaled up',
);
export const PAUSED = suspension('Paused', `${ANNOTATION_PREFIX}paused is set: no moves, scaling or evictions`);

/** Why we cannot keep our promises for this controller, if we cannot. */
export function unsupported({ kind, name, unsupported: cause }: Controller, { rollout }: Config): Finding | undefined {
  if (cause !== undefined) return suspension('Unsupported', `${kind} ${name} is left alone, as ${cause}`);
  if (kind === 'StatefulSet' || rollout.strategy !== 'live') return undefined;
  return suspension(
    'Unsupported',
    `Deployment ${name} is left alone, as live needs pods with ordinals; set rollout.strategy to rolling or x0y`,
  );
}

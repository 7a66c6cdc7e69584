import {
  type AdmissionContext,
  type AdmissionResult,
  fallback,
  mutate,
  UNTOUCHED,
  validate,
} from '../admission/index.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { WebhookMetrics } from '../telemetry/metrics.ts';
import { BadRequest, decodeReview, encodeReview, type Review } from './review.ts';

export const HOOKS = ['mutate', 'validate'] as const;

export type Hook = (typeof HOOKS)[number];

export interface Admission {
  readonly namespace: string;
  readonly context: { readonly current: AdmissionContext };
  readonly metrics: WebhookMetrics;
  readonly log: Logger;
}

export interface Reply {
  readonly status: number;
  readonly json: string;
}

const KINDS = ['Secret', 'Pod', 'StatefulSet', 'Deployment', 'Scale'];

/** Never throws. */
export function answer(hook: Hook, body: Buffer | BadRequest, admission: Admission): Reply {
  const { metrics, log } = admission;
  const review = body instanceof BadRequest ? body : decodeReview(body);
  if (review instanceof BadRequest) {
    metrics.requests.inc({ hook, kind: 'other', result: 'malformed' });
    log.debug({ hook }, review.message);
    return failure(review);
  }

  const kind = KINDS.includes(review.kind.kind) ? review.kind.kind : 'other';
  const { admitted, result } = decide(hook, review, admission);
  metrics.requests.inc({ hook, kind, result });
  const level = result === 'refused' ? 'info' : 'debug';
  if (log.isLevelEnabled(level)) {
    const name = typeof review.name === 'string' ? review.name.slice(0, 253) : undefined;
    log[level]({ hook, kind, name, paths: admitted.patch.map(({ path }) => path) }, result);
  }
  return { status: 200, json: encodeReview(review.uid, admitted) };
}

/** A Status, which the API server passes on to whoever made the write. */
export function failure({ status, message }: BadRequest): Reply {
  return {
    status,
    json: JSON.stringify({ apiVersion: 'v1', kind: 'Status', status: 'Failure', code: status, message }),
  };
}

function decide(hook: Hook, review: Review, admission: Admission): { admitted: AdmissionResult; result: string } {
  // A selector that is too wide must not bring another Argo CD under this one's plan.
  if ((review.namespace ?? admission.namespace) !== admission.namespace) {
    return { admitted: UNTOUCHED, result: 'unchanged' };
  }
  const context = admission.context.current;
  try {
    const admitted = hook === 'mutate' ? mutate(review, context) : validate(review, context);
    if (admitted.refusal !== undefined) return { admitted, result: 'refused' };
    return { admitted, result: admitted.patch.length > 0 ? 'mutated' : 'unchanged' };
  } catch (error) {
    // The engine's messages can quote the value that they stumbled on, so only the place is logged.
    const at = error instanceof Error ? error.stack?.slice(String(error).length).trim().split('\n', 3) : undefined;
    admission.log.error({ hook, at }, 'a review could not be decided');
    return { admitted: fallback(review, context), result: 'error' };
  }
}

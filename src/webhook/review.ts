// AdmissionReview on the wire. No message here quotes the body, which holds credentials.
import type { AdmissionRequest, AdmissionResult } from '../admission/index.ts';
import { isObject } from '../lib/guards.ts';

const API_VERSION = 'admission.k8s.io/v1';
const KIND = 'AdmissionReview';
/** A pod's `managedFields`, the deepest part of anything we are sent, is about 15 levels down. */
const DEEPEST = 64;
/** A parsed value costs far more memory than the two bytes that it can be written in. No real object has this many. */
const MOST_VALUES = 250_000;

export interface Review extends AdmissionRequest {
  readonly uid: string;
  readonly name?: unknown;
  readonly namespace?: unknown;
}

/** Not a request that an API server would send. It gets an HTTP error, so the hook's `failurePolicy` decides. */
export class BadRequest {
  constructor(
    readonly message: string,
    readonly status = 400,
  ) {}
}

export function decodeReview(body: Buffer): Review | BadRequest {
  if (hasTooManyValues(body)) return new BadRequest('the body is nested too deeply or holds too many values');
  let review: unknown;
  try {
    review = JSON.parse(body.toString());
  } catch {
    return new BadRequest('the body is not valid JSON');
  }
  if (!isObject(review) || review.kind !== KIND || review.apiVersion !== API_VERSION) {
    return new BadRequest(`the body must have kind ${KIND} and apiVersion ${API_VERSION}`);
  }
  if (!isReview(review.request)) {
    return new BadRequest('the review needs a request with a uid, a kind and an operation');
  }
  return badShape(review, 1) ?? review.request;
}

export function encodeReview(uid: string, { patch, warnings, refusal }: AdmissionResult): string {
  const patched = refusal === undefined && patch.length > 0;
  const response = {
    uid,
    allowed: refusal === undefined,
    status: refusal === undefined ? undefined : { code: 400, reason: 'BadRequest', message: refusal },
    patchType: patched ? 'JSONPatch' : undefined,
    patch: patched ? Buffer.from(JSON.stringify(patch)).toString('base64') : undefined,
    warnings: warnings.length > 0 ? warnings : undefined,
  };
  return JSON.stringify({ apiVersion: API_VERSION, kind: KIND, response });
}

function isReview(request: unknown): request is Review {
  if (!isObject(request) || !isObject(request.kind)) return false;
  return (
    typeof request.uid === 'string' && typeof request.kind.kind === 'string' && typeof request.operation === 'string'
  );
}

function hasTooManyValues(body: Buffer): boolean {
  if (body.length <= MOST_VALUES) return false;
  let count = 0;
  for (const opener of Buffer.from('{[,')) {
    for (let at = body.indexOf(opener); at >= 0; at = body.indexOf(opener, at + 1)) {
      if (++count > MOST_VALUES) return true;
    }
  }
  return false;
}

function badShape(value: unknown, depth: number): BadRequest | undefined {
  if (!isObject(value)) return undefined;
  if (depth > DEEPEST) return new BadRequest(`the body is nested more than ${DEEPEST} levels deep`);
  let bad;
  if (Array.isArray(value)) {
    for (const item of value) bad ??= badShape(item, depth + 1);
    return bad;
  }
  for (const key in value) {
    // With text for its value, `__proto__` is harmless, and a lawful key of a secret's data.
    if (key === '__proto__' && isObject(value[key])) {
      return new BadRequest('the body has an object under a __proto__ key');
    }
    bad ??= badShape(value[key], depth + 1);
  }
  return bad;
}

import jsonPatch, { type Operation } from 'fast-json-patch';
import { ApiError, type Patch } from '../kube/api.ts';
import { isRecord } from '../lib/guards.ts';

/** The patched copy of an object. */
export function applyPatch<Target extends object>(object: Target, patch: Patch): Target {
  if (!Array.isArray(patch)) return merge(object, patch) as Target;
  try {
    return jsonPatch.applyPatch(object, patch as Operation[], true, false).newDocument;
  } catch {
    throw new ApiError(422, 'the patch does not apply');
  }
}

/** RFC 7386. */
function merge(target: unknown, patch: unknown): unknown {
  if (!isRecord(patch)) return patch;
  const merged = new Map(Object.entries(isRecord(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else if (value !== undefined) merged.set(key, merge(merged.get(key), value));
  }
  return Object.fromEntries(merged);
}

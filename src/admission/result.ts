/** A JSON patch operation. On an object, `add` also replaces, so it applies whether or not the key is there. */
export interface Operation {
  readonly op: 'add' | 'replace';
  readonly path: string;
  readonly value: unknown;
}

export interface AdmissionResult {
  readonly patch: readonly Operation[];
  readonly warnings: readonly string[];
  /** Why the write is refused, if it is. */
  readonly refusal?: string;
}

export const UNTOUCHED: AdmissionResult = { patch: [], warnings: [] };

export function refused(refusal: string): AdmissionResult {
  return { ...UNTOUCHED, refusal };
}

/** Sets one of our keys in the map at `path`, making the map if it is missing: a patch that cannot apply fails the write. */
export function setKey(path: string, map: object | undefined, key: string, value: unknown): Operation {
  if (!map) return { op: 'add', path, value: { [key]: value } };
  return { op: 'add', path: `${path}/${key.replace('/', '~1')}`, value };
}

import { homedir } from 'node:os';
import { join } from 'node:path';
import { isObject } from '../../lib/guards.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

/** The first of these variables that has a value. To Go, an empty one is unset. */
export function variable(environment: Environment, ...names: readonly string[]): string | undefined {
  return names.map((name) => environment[name]).find(Boolean);
}

/** A file in `~/.kube`. A container's user may have no home at all. */
export function inKubeFolder(environment: Environment, name: string): string {
  return join(variable(environment, 'HOME') ?? (process.platform === 'win32' ? homedir() : ''), '.kube', name);
}

/** Such as ENOENT. Node's own message quotes the path, where a credential may have been written by mistake. */
export function errorCode(error: unknown): string {
  return isObject(error) && typeof error.code === 'string' ? error.code : 'unknown error';
}

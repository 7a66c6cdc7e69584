import { isObject } from './guards.ts';

/** Something the user gave us is wrong. Commands print the message alone and exit with 2. */
export class InputError extends Error {
  override readonly name = 'InputError';
}

/** The only part of a caught value that may be shown: library errors can carry tokens and request bodies. */
export function messageOf(error: unknown): string {
  return isObject(error) && typeof error.message === 'string' ? error.message : 'unknown error';
}

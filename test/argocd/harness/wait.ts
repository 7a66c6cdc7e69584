// Waiting in seconds, with the awaited thing named in the error. Checks are spaced out to leave the cores to Argo CD.
import { setTimeout } from 'node:timers/promises';

const STEP = 0.25;

export const pause = (seconds: number): Promise<void> => setTimeout(Math.max(0, 1000 * seconds));
export const secondsSince = (time: number): number => (Date.now() - time) / 1000;

/** Retries until `check` neither throws nor returns false. */
export async function until(what: string, seconds: number, check: () => unknown): Promise<void> {
  for (const began = Date.now(); ; await pause(STEP)) {
    let detail = '';
    try {
      if ((await check()) !== false) return;
    } catch (error) {
      detail = `\n${(error as Error).message}`;
    }
    if (secondsSince(began) > seconds) throw new Error(`Not within ${seconds} s: ${what}.${detail}`);
  }
}

/** Fails as soon as `check` throws. */
export async function throughout(seconds: number, check: () => unknown): Promise<void> {
  const began = Date.now();
  for (await check(); secondsSince(began) < seconds; await check()) await pause(STEP);
}

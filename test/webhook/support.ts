import { setTimeout } from 'node:timers/promises';
import { createLogger, type Logger } from '../../src/telemetry/logger.ts';

/** A logger at the most talkative level, and what it has written. */
export function capturedLog(): { log: Logger; lines: string[] } {
  const lines: string[] = [];
  return { log: createLogger('trace', { write: (line) => lines.push(line) }), lines };
}

/** Retries until the check stops throwing. */
export async function eventually<T>(check: () => T | Promise<T>, within = 20_000): Promise<T> {
  for (const deadline = Date.now() + within; ; await setTimeout(10)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

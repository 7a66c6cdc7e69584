import { createLogger, type Logger } from '../../src/telemetry/logger.ts';

/** A logger at the most talkative level, and what it has written. */
export function capturedLog(): { log: Logger; lines: string[] } {
  const lines: string[] = [];
  return { log: createLogger('trace', { write: (line) => lines.push(line) }), lines };
}

import { runDemo } from '../../demo/index.ts';
import { createLogger } from '../../telemetry/logger.ts';
import { loadConfig } from '../config-file.ts';
import type { CommonOptions } from '../options.ts';
import { wantsColour } from '../terminal.ts';

export function run({ config, logLevel }: CommonOptions): Promise<void> {
  // The story tells what the log would at its usual level.
  const log = createLogger(logLevel === 'info' ? 'error' : logLevel);
  return runDemo(loadConfig(config), {
    print: (text) => process.stdout.write(`${text}\n`),
    colour: wantsColour(),
    log,
  });
}

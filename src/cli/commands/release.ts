import { printable } from '../../lib/text.ts';
import { release } from '../../sidecar/release.ts';
import { createLogger } from '../../telemetry/logger.ts';
import { systemClock } from '../../telemetry/system-clock.ts';
import { loadConfig } from '../config-file.ts';
import { connect, describeDestination } from '../connect.ts';
import type { ClusterOptions } from '../options.ts';
import { note } from '../terminal.ts';

interface Options extends ClusterOptions {
  readonly webhookConfiguration: string;
}

export async function run(options: Options): Promise<void> {
  const config = loadConfig(options.config);
  const api = connect(options, (destination) => note(`Releasing ${describeDestination(destination)}.`));
  const runtime = { api, clock: systemClock, log: createLogger(options.logLevel) };
  for await (const done of release(runtime, { config, webhookConfiguration: options.webhookConfiguration })) {
    process.stdout.write(`${printable(done)}\n`);
  }
}

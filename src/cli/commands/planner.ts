import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { runSidecar } from '../../sidecar/index.ts';
import { releaseIfUninstalling } from '../../sidecar/release.ts';
import { createSource } from '../../sources/index.ts';
import { serveHealth } from '../../telemetry/health.ts';
import { createLogger } from '../../telemetry/logger.ts';
import { PlannerMetrics, processRegistry } from '../../telemetry/metrics.ts';
import { systemClock } from '../../telemetry/system-clock.ts';
import { watchConfig } from '../config-file.ts';
import { connect } from '../connect.ts';
import type { Address, ClusterOptions } from '../options.ts';
import { shutdownSignal } from '../shutdown.ts';

interface Options extends ClusterOptions {
  readonly healthListen: Address;
  readonly identity?: string;
  readonly leaseDuration: number;
  readonly webhookConfiguration: string;
  readonly releaseOnUninstall?: boolean;
}

export async function run(options: Options): Promise<void> {
  // With much memory at hand, V8 lets the heap grow to four times its live size between collections.
  setFlagsFromString('--heap-growing-percent=50');
  const log = createLogger(options.logLevel);
  const api = connect(options, (destination) => log.info(destination, 'connecting'));
  const stop = shutdownSignal();
  const config = watchConfig(options.config, log, stop);
  // A source that cannot be built is bad configuration, which stops start-up.
  createSource(config.current);
  const metrics = new PlannerMetrics(processRegistry());

  // The planner shares its pod with a webhook, which a planner in trouble must not take out of the Service.
  await serveHealth(options.healthListen, { registry: metrics.registry, unready: () => undefined });
  const identity = options.identity ?? `${hostname()}_${randomUUID().slice(0, 8)}`;
  log.info({ identity, namespace: api.namespace, mode: config.current.mode }, 'planner started');

  const { webhookConfiguration } = options;
  const dependencies = { api, clock: systemClock, log, config, metrics, createSource, webhookConfiguration };
  await runSidecar(dependencies, { identity, duration: options.leaseDuration }, stop);
  if (options.releaseOnUninstall) {
    await releaseIfUninstalling(dependencies, { config: config.current, webhookConfiguration });
  }
  // The Lease is handed on. A poll still in flight is not worth waiting for.
  process.exit();
}

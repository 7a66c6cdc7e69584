// What the commands that measure a live install share.
import { metricsSchema } from '../config/metrics.ts';
import type { Config } from '../config/schema.ts';
import type { PodProxy } from '../kube/api.ts';
import { InputError, messageOf } from '../model/errors.ts';
import type { Install } from '../model/install.ts';
import { listed } from '../model/text.ts';
import { createSource } from '../sources/index.ts';
import type { MetricsSource, Poll } from '../sources/source.ts';
import { loadConfig } from './config-file.ts';
import type { ClusterOptions } from './options.ts';

export interface LiveOptions extends ClusterOptions {
  readonly prometheusUrl?: string;
  readonly measureFor?: number;
}

export function liveConfig({ config: path, prometheusUrl: url }: LiveOptions): Config {
  const config = loadConfig(path);
  if (url === undefined) return config;
  // Checked here because the flag parser would echo the value, which may hold a password.
  if (!metricsSchema.safeParse({ prometheus: { url } }).success) {
    throw new InputError('--prometheus-url is not valid; write a URL such as http://localhost:9090');
  }
  return { ...config, metrics: { ...config.metrics, prometheus: { ...config.metrics.prometheus, url } } };
}

export function liveSource(
  config: Config,
  proxy: PodProxy,
  options: LiveOptions,
  metrics?: readonly string[],
): MetricsSource {
  const { KUBERNETES_SERVICE_HOST, KUBECONFIG } = process.env;
  // In a pod the controllers are a hop away, and our ServiceAccount may not use the proxy.
  const inPod = KUBERNETES_SERVICE_HOST && !KUBECONFIG && options.kubeconfig === undefined;
  return createSource(config, { metrics, proxy: inPod ? undefined : proxy, warmUp: options.measureFor });
}

/** Gives a source's failure its name. */
export async function readFrom<Result>(source: MetricsSource, read: () => Promise<Result>): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    throw new Error(`cannot read ${source.description}: ${messageOf(error)}`, { cause: error });
  }
}

export function nothingMeasured({ controller }: Install, { unscraped = new Map() }: Partial<Poll>): Error {
  const causes = [...unscraped].map(([pod, cause]) => `${pod}: ${cause}`);
  const cause = listed(causes, 1) || `no series of ${controller.name} were found`;
  return new Error(`${cause}; "shardkeeper doctor" says how to mend it`);
}

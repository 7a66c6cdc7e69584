import type { Config } from '../config/schema.ts';
import type { Runtime } from '../kube/runtime.ts';
import type { MetricsSource } from '../sources/source.ts';
import type { PlannerMetrics } from '../telemetry/metrics.ts';

/** What the sidecar is given by whoever starts it. */
export interface Dependencies extends Runtime {
  /** The configuration in force, and why a newer one is not. */
  readonly config: { readonly current: Config; readonly problem?: string | undefined };
  readonly metrics: PlannerMetrics;
  readonly createSource: (config: Config) => MetricsSource;
  /** The name of our MutatingWebhookConfiguration, if it is not the usual one. */
  readonly webhookConfiguration?: string;
}

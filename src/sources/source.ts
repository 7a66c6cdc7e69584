import type { Cluster } from '../model/cluster.ts';
import type { Controller, ControllerPod } from '../model/controller.ts';
import type { Reading, Sample } from '../model/sample.ts';

/** The install whose load is wanted. */
export interface Scope {
  readonly namespace: string;
  readonly controller: Controller;
  readonly pods: readonly ControllerPod[];
  readonly clusters: readonly Cluster[];
}

export interface Range {
  readonly from: number;
  readonly to: number;
  readonly step: number;
}

/** Where load comes from. Its errors are plain `Error`s whose messages are safe to show. */
export interface MetricsSource {
  /** For messages, such as `Prometheus at https://prometheus.example`. */
  readonly description: string;
  poll(scope: Scope, now: number): Promise<Reading>;
  /** Past samples, oldest first, where the source keeps any. */
  readBack?(scope: Scope, range: Range): AsyncIterable<Sample>;
}

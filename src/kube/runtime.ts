import type { Clock } from '../lib/time.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { KubeApi } from './api.ts';

/** What every long-running part is given. */
export interface Runtime {
  readonly api: KubeApi;
  readonly clock: Clock;
  readonly log: Logger;
}

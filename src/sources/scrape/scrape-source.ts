import { get, type IncomingMessage } from 'node:http';
import { addAbortSignal, Readable } from 'node:stream';
import { type MetricsConfig, rateWindowOf } from '../../config/metrics.ts';
import type { PodProxy } from '../../kube/api.ts';
import { concurrently } from '../../model/concurrently.ts';
import type { ControllerPod } from '../../model/controller.ts';
import { messageOf } from '../../model/errors.ts';
import type { Install } from '../../model/install.ts';
import { type Clock, formatDuration } from '../../model/time.ts';
import { Attribution } from '../attribution.ts';
import { measuresFor, type Report } from '../series.ts';
import type { MetricsSource, Poll } from '../source.ts';
import { PodMeter } from './pod-meter.ts';

const PODS_AT_ONCE = 4;

export interface ScrapeOptions {
  readonly metrics: readonly string[];
  readonly proxy: PodProxy | undefined;
  readonly warmUp: number;
  readonly clock: Clock;
}

/** A restarted container's counters have nothing to do with those before. */
const runOf = ({ uid, startedAt = 0 }: ControllerPod): string => `${uid} ${startedAt}`;

/** Reads each controller pod's metrics port. It keeps no history beyond the rate window. */
export class ScrapeSource implements MetricsSource {
  readonly description: string;
  #meters = new Map<string, PodMeter>();

  constructor(
    private readonly config: MetricsConfig,
    private readonly options: ScrapeOptions,
  ) {
    this.description = `the controller pods' metrics${options.proxy ? ', through the API server' : ''}`;
  }

  async poll({ controller, pods, clusters }: Install, now: number): Promise<Poll> {
    const { metrics, clock, warmUp } = this.options;
    const reports: Report[] = [];
    const unscraped = new Map<string, string>();
    const runs = pods.map((pod) => ({
      pod,
      meter: this.#meters.get(runOf(pod)) ?? new PodMeter(pod.name, measuresFor(metrics), rateWindowOf(this.config)),
    }));
    this.#meters = new Map(runs.map(({ pod, meter }) => [runOf(pod), meter]));

    const scrapeAll = async (due: typeof runs): Promise<typeof runs> => {
      const again: typeof runs = [];
      await concurrently(due, PODS_AT_ONCE, async (run) => {
        const signal = AbortSignal.timeout(this.config.timeout);
        try {
          const body = await this.#open(run.pod, controller.metricsPort, signal);
          const report = await run.meter.read(body, clock.monotonic());
          if (report) reports.push(report);
          else again.push(run);
        } catch (error) {
          unscraped.set(
            run.pod.name,
            signal.aborted ? `no answer within ${formatDuration(this.config.timeout)}` : messageOf(error),
          );
        }
      });
      return again;
    };
    // A pod seen for the first time is scraped twice, since without rates its clusters would pass for idle.
    const newcomers = await scrapeAll(runs);
    if (newcomers.length > 0) {
      await clock.sleep(warmUp);
      await scrapeAll(newcomers);
    }
    return { ...new Attribution(clusters, metrics).readingOf(now, reports), unscraped };
  }

  async #open({ name, ip }: ControllerPod, port: number, signal: AbortSignal): Promise<AsyncIterable<Uint8Array>> {
    const { proxy } = this.options;
    if (proxy) {
      try {
        return addAbortSignal(signal, Readable.from(await proxy.readPod(name, port, '/metrics')));
      } catch (error) {
        // An API server will not proxy to loopback, where a local sandbox has its pods.
        if (!ip?.startsWith('127.')) throw error;
      }
    }
    if (!ip) throw new Error('it has no IP address yet');
    // With no shared agent, a proxy named in the environment cannot come between us and the pod.
    const request = get({ host: ip, port, path: '/metrics', headers: { accept: 'text/plain' }, agent: false, signal });
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      request.on('response', resolve).on('error', reject),
    );
    if (response.statusCode === 200) return response;
    response.destroy();
    throw new Error(`port ${port} answered HTTP ${response.statusCode ?? 0}`);
  }
}

import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { neededMetrics } from '../config/needed-metrics.ts';
import type { Config } from '../config/schema.ts';
import { messageOf } from '../model/errors.ts';
import type { Install } from '../model/install.ts';
import type { Reading } from '../model/sample.ts';
import { SECOND } from '../model/time.ts';
import { History, lookBack } from '../planner/index.ts';
import type { MetricsSource } from '../sources/source.ts';
import type { Surroundings } from './surroundings.ts';

/** What is known of the load. It is a new object after every poll, and has neither outcome before the first. */
export interface Load {
  readonly history: History;
  readonly reading?: Reading;
  readonly failure?: string;
}

/** Polls on a loop of its own, so that a source that hangs holds up no repair. */
export class LoadMonitor extends EventEmitter<{ change: [] }> {
  #load: Load;
  #install: Install | undefined;
  #measuring: { readonly settings: unknown; readonly source: MetricsSource; history?: History } | undefined;

  constructor(private readonly surroundings: Surroundings) {
    super();
    this.#load = { history: new History(surroundings.config.current) };
  }

  get load(): Load {
    return this.#load;
  }

  /** Tells the monitor what to measure. */
  aimAt(install: Install): void {
    this.#install = install;
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock, config } = this.surroundings;
    let polled: { readonly config: Config; readonly dueAt: number } | undefined;
    while (!signal.aborted) {
      const { current } = config;
      if (this.#install && (polled?.config !== current || clock.monotonic() >= polled.dueAt)) {
        polled = { config: current, dueAt: clock.monotonic() + current.metrics.period };
        this.#load = await this.#measure(this.#install, current);
        this.emit('change');
      }
      // Short naps, so that a first install or a new configuration does not wait for a long period to end.
      await clock.sleep(Math.min(SECOND / 4, (polled?.dueAt ?? Infinity) - clock.monotonic()), signal);
    }
  }

  async #measure(install: Install, config: Config): Promise<Load> {
    const { clock, log, metrics, createSource } = this.surroundings;
    let source;
    try {
      // Other changes of configuration keep the history, which without Prometheus takes a day to gather again.
      const settings = measurementSettings(config);
      const kept = isDeepStrictEqual(settings, this.#measuring?.settings) ? this.#measuring : undefined;
      const measuring = (this.#measuring = kept ?? { settings, source: createSource(config) });
      source = measuring.source;

      const reading = await source.poll(install, clock.now());
      // The past is read only once the source has answered, so that an outage at start-up does not cost the window.
      measuring.history ??= await this.#readBack(source, install, config, reading.at);
      measuring.history.add(reading);
      if (!this.#load.reading) log.info(`measuring load from ${source.description}`);
      return { history: measuring.history, reading };
    } catch (error) {
      metrics.failures.inc({ operation: 'poll' });
      const failure = source ? `cannot read ${source.description}: ${messageOf(error)}` : messageOf(error);
      return { history: this.#load.history, failure };
    }
  }

  async #readBack(source: MetricsSource, install: Install, config: Config, until: number): Promise<History> {
    const history = new History(config);
    const { window, step } = lookBack(config);
    if (window === 0 || !source.readBack) return history;
    try {
      for await (const sample of source.readBack(install, { from: until - window, to: until - 1, step }))
        history.add(sample);
      return history;
    } catch (error) {
      this.surroundings.log.warn(`cannot read past load, so scale-down waits for a full window: ${messageOf(error)}`);
      // The part that was read would pass for the whole window.
      return new History(config);
    }
  }
}

function measurementSettings(config: Config): unknown {
  const { metrics, load, evaluator, resources, sizing } = config;
  return [metrics, neededMetrics(config), lookBack(config), load, evaluator, resources.window, sizing.behavior];
}

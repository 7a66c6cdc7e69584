import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/schema.ts';
import { messageOf } from '../model/errors.ts';
import type { Install } from '../model/install.ts';
import type { Reading } from '../model/sample.ts';
import { SECOND } from '../model/time.ts';
import { History, lookBack } from '../planner/index.ts';
import type { MetricsSource } from '../sources/source.ts';
import type { Surroundings } from './surroundings.ts';

/** What is known of the load. It is a new object after every poll. */
export interface Load {
  readonly history: History;
  /** Absent when the last poll failed. */
  readonly reading?: Reading;
  readonly failure?: string;
}

/** Polls on a loop of its own, so that a source that hangs holds up no repair. */
export class LoadMonitor extends EventEmitter<{ change: [] }> {
  #load: Load;
  #install: Install | undefined;

  constructor(private readonly surroundings: Surroundings) {
    super();
    this.#load = { history: new History(surroundings.config.current), failure: 'load has not been measured yet' };
  }

  get load(): Load {
    return this.#load;
  }

  /** Tells the monitor what to measure. */
  aimAt(install: Install): void {
    this.#install = install;
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock, config, createSource } = this.surroundings;
    let measuring: { settings: unknown; source: MetricsSource; history?: History } | undefined;
    while (!signal.aborted) {
      const [started, current, install] = [clock.monotonic(), config.current, this.#install];
      if (install) {
        try {
          const settings = measurementSettings(current);
          if (!measuring || !isDeepStrictEqual(settings, measuring.settings))
            measuring = { settings, source: createSource(current) };
          await this.#poll(measuring, install, current, signal);
        } catch (error) {
          this.#fail(messageOf(error));
        }
        this.emit('change');
      }
      // Short naps, so that a first install or a new configuration is not left waiting for a long period to end.
      const due = install ? started + current.metrics.period : 0;
      do await clock.sleep(Math.min(SECOND, install ? due - clock.monotonic() : 100), signal);
      while (clock.monotonic() < due && config.current === current && !isAborted(signal));
    }
  }

  async #poll(
    measuring: { source: MetricsSource; history?: History },
    install: Install,
    config: Config,
    signal: AbortSignal,
  ): Promise<void> {
    const { clock, log } = this.surroundings;
    const { source } = measuring;
    const reading = await source.poll(install, clock.now());
    // The past is read only once the source has answered, so that an outage at start-up does not cost the window.
    measuring.history ??= await this.#readBack(source, install, { config, until: reading.at, signal });
    measuring.history.add(reading);
    if (!this.#load.reading) log.info(`measuring load from ${source.description}`);
    this.#load = { history: measuring.history, reading };
  }

  async #readBack(
    source: MetricsSource,
    install: Install,
    { config, until, signal }: { config: Config; until: number; signal: AbortSignal },
  ): Promise<History> {
    const history = new History(config);
    const { window, step } = lookBack(config);
    if (window === 0 || !source.readBack) return history;
    try {
      for await (const sample of source.readBack(install, { from: until - window, to: until - 1, step })) {
        if (signal.aborted) break;
        history.add(sample);
      }
      return history;
    } catch (error) {
      this.surroundings.log.warn(`cannot read past load, so scale-down waits for a full window: ${messageOf(error)}`);
      return new History(config);
    }
  }

  #fail(failure: string): void {
    this.surroundings.metrics.failures.inc({ operation: 'poll' });
    this.#load = { history: this.#load.history, failure };
  }
}

const isAborted = (signal: AbortSignal): boolean => signal.aborted;

/** The settings that, when changed, make the history so far useless. Keeping it matters most without Prometheus. */
function measurementSettings(config: Config): unknown {
  const { mode, rollout, controller, ...measurement } = config;
  return measurement;
}

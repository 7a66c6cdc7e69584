import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Install } from '../argocd/install.ts';
import { readBackOf, replay } from '../checkpoint/replay.ts';
import { neededMetrics } from '../config/needed-metrics.ts';
import type { Config } from '../config/schema.ts';
import { messageOf } from '../lib/errors.ts';
import { formatDuration, MINUTE, SECOND } from '../lib/time.ts';
import { History } from '../planner/index.ts';
import type { Load } from '../reconcile/target-cache.ts';
import type { MetricsSource } from '../sources/source.ts';
import { Checkpointer } from './checkpointer.ts';
import type { Dependencies } from './dependencies.ts';

const LONGEST_RETRY_DELAY = 15 * MINUTE;

interface Measuring {
  /** What the source was made from. */
  readonly settings: unknown;
  readonly source: MetricsSource;
  history?: History | undefined;
  /** Set while the source's own past is still to be read. */
  retry?: { readonly dueAt: number; readonly delay: number } | undefined;
}

/** Polls on a loop of its own, so that a source that hangs holds up no repair. */
export class LoadMonitor extends EventEmitter<{ change: [] }> {
  readonly checkpointer: Checkpointer;
  #load: Load;
  #install: Install | undefined;
  #measuring: Measuring | undefined;

  constructor(private readonly dependencies: Dependencies) {
    super();
    this.checkpointer = new Checkpointer(dependencies);
    this.#load = { history: new History(dependencies.config.current) };
  }

  get load(): Load {
    return this.#load;
  }

  /** Undefined until the first poll has begun. */
  get source(): MetricsSource | undefined {
    return this.#measuring?.source;
  }

  /** Tells the monitor what to measure. */
  setInstall(install: Install): void {
    this.#install = install;
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock, config } = this.dependencies;
    let polled: { readonly config: Config; readonly dueAt: number } | undefined;
    while (!signal.aborted) {
      const { current } = config;
      if (this.#install && (polled?.config !== current || clock.monotonic() >= polled.dueAt)) {
        polled = { config: current, dueAt: clock.monotonic() + current.metrics.period };
        this.#load = await this.#measure(this.#install, current);
        this.emit('change');
      }
      // Short waits, so that a first install or a new configuration does not wait for a long period to end.
      await clock.sleep(Math.min(SECOND / 4, (polled?.dueAt ?? Infinity) - clock.monotonic()), signal);
    }
  }

  async #measure(install: Install, config: Config): Promise<Load> {
    const { clock, log, metrics } = this.dependencies;
    let source;
    try {
      const measuring = this.#measuringUnder(config);
      source = measuring.source;

      const reading = await source.poll(install, clock.now());
      // The past is read only once the source has answered, so that an outage at start-up does not cost the window.
      if (await this.checkpointer.restore(reading.at)) measuring.history = undefined;
      if (!measuring.history || clock.monotonic() >= (measuring.retry?.dueAt ?? Infinity)) {
        measuring.history = await this.#readBack(measuring, install, config, reading.at);
      }
      measuring.history.add(reading);
      this.checkpointer.note(reading, measuring.history);
      if (!this.#load.reading) log.info(`measuring load from ${source.description}`);
      return { history: measuring.history, reading };
    } catch (error) {
      metrics.failures.inc({ operation: 'poll' });
      const failure = source ? `cannot read ${source.description}: ${messageOf(error)}` : messageOf(error);
      return { history: this.#load.history, failure };
    }
  }

  /** Keeps whatever a change of configuration does not touch. What it does touch is replayed from the checkpoints. */
  #measuringUnder(config: Config): Measuring {
    const settings = [config.metrics, neededMetrics(config)];
    if (!this.#measuring || !isDeepStrictEqual(settings, this.#measuring.settings)) {
      this.#measuring = { settings, source: this.dependencies.createSource(config) };
    }
    if (!this.#measuring.history?.suits(config)) this.#measuring.history = undefined;
    return this.#measuring;
  }

  async #readBack(measuring: Measuring, install: Install, config: Config, until: number): Promise<History> {
    const { clock, log, metrics } = this.dependencies;
    const { frames } = this.checkpointer;
    try {
      const history = await replay(config, until, frames, readBackOf(measuring.source, install, config, until));
      if (measuring.retry) log.info(`read past load from ${measuring.source.description}`);
      measuring.retry = undefined;
      return history;
    } catch (error) {
      const delay = Math.min(LONGEST_RETRY_DELAY, measuring.retry ? 2 * measuring.retry.delay : config.metrics.period);
      measuring.retry = { dueAt: clock.monotonic() + delay, delay };
      metrics.failures.inc({ operation: 'history' });
      log.warn(`cannot read past load, and will try again in ${formatDuration(delay)}: ${messageOf(error)}`);
      // The part that was read would pass for the whole window.
      return measuring.history ?? replay(config, until, frames);
    }
  }
}

import type { MetricsConfig } from '../../config/metrics.ts';
import { smallest } from '../../lib/collections.ts';
import { formatDuration, MINUTE, SECOND } from '../../lib/time.ts';
import { SERIES } from '../series.ts';
import type { PrometheusClient } from './client.ts';
import type { Queries } from './queries.ts';
import type { Target } from './targets.ts';

const USUAL_MAX_AGE = 150 * SECOND;
/** For how long Prometheus answers with a sample, unless it is told otherwise. */
const USUAL_LOOKBACK = 5 * MINUTE;
const MEASURED_OVER = 30 * MINUTE;
const MEASURED_EVERY = 5 * MINUTE;
/** The smallest answers first. */
const SERIES_TO_TRY = [SERIES.memory.name, 'up', SERIES.objects.name];

/** To the second. Of an even number, the shorter, as a gap is more often an outage. */
function medianGap(times: readonly number[]): number {
  const gaps = times.slice(1).map((time, index) => time - (times[index] ?? time));
  const median = gaps.sort((a, b) => a - b)[Math.floor((gaps.length - 1) / 2)] ?? Infinity;
  return Math.round(median / SECOND) * SECOND;
}

/** How often the pods are scraped, as their samples show, and what follows from that. */
export class ScrapeInterval {
  #interval = 0;
  #measuredAt = -Infinity;

  constructor(
    private readonly client: PrometheusClient,
    private readonly config: MetricsConfig,
  ) {}

  /** A time that holds two scrapes, even if one is late. */
  get gap(): number {
    return 2.5 * this.#interval;
  }

  get maxAge(): number {
    return this.config.maxAge ?? Math.max(USUAL_MAX_AGE, this.gap);
  }

  /** Why a pod counts as not scraped. */
  get whyUnscraped(): string {
    const cause = `Prometheus has no sample of it from the last ${formatDuration(this.maxAge)}`;
    if (this.maxAge <= USUAL_LOOKBACK || this.#interval < 0.8 * USUAL_LOOKBACK) return cause;
    const fix = "raise the store's lookback, with its own flag or metrics.prometheus.params";
    return `Prometheus gives no recent sample of it, and it is scraped every ${formatDuration(this.#interval)}; if it is up, ${fix}`;
  }

  /** Where several jobs scrape the pods, the fastest counts. With too few samples, the last result stands. */
  async measure(queries: Queries, targets: readonly Target[], at: number): Promise<void> {
    if (targets.length === 0 || Math.abs(at - this.#measuredAt) < MEASURED_EVERY) return;
    const controllers = targets.filter(({ isController }) => isController);
    for (const name of SERIES_TO_TRY) {
      const selector = queries.samples(name, controllers.length > 0 ? controllers : targets, MEASURED_OVER);
      const interval = smallest((await this.client.sampleTimes(selector, at)).map(medianGap));
      if (interval === Infinity) continue;
      this.#interval = interval;
      break;
    }
    this.#measuredAt = at;
  }

  /** Throws if the pods would count as not scraped between any two scrapes. */
  requireLongerMaxAge(): void {
    if (this.maxAge >= this.#interval) return;
    const interval = formatDuration(this.#interval);
    const maxAge = formatDuration(this.maxAge);
    const fix = `raise it to ${formatDuration(this.gap)}, or remove it`;
    throw new Error(`the pods are scraped every ${interval}, but metrics.maxAge is ${maxAge}; ${fix}`);
  }
}

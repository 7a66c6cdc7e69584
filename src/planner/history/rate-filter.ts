import { HOUR } from '../../lib/time.ts';
import type { QueueState } from './queues.ts';

/** The share of its usual level under which a rate has collapsed, where no work queue is reported. */
export const COLLAPSED = 0.02;

/** By the state of the pod's queue: the share of its usual level from which a rate is believed. */
const TRUSTED_FROM = { moving: 0, stalled: 1, unknown: COLLAPSED };

export interface RateReading {
  readonly at: number;
  readonly rate: number;
  readonly apps: number;
  readonly objects: number;
  readonly queue: QueueState | undefined;
}

/** One cluster's reconcile rate, and how far to trust it. */
export class RateFilter {
  /** The rate that its apps usually cause. */
  usual = 0;
  #last: RateReading | undefined;
  /** The highest reading of the present span of `lag`, and of the one before. */
  #peaks: readonly RateReading[] = [];
  #peaksSince = -Infinity;

  /** `lag`: for how long a fall is not believed. A rate sinks slowly after a hang, and dips after a move or a gap. */
  constructor(private readonly lag: number) {}

  filterRate(reading: RateReading): number {
    const { at, rate, apps, queue } = reading;
    const last = this.#last?.apps ? this.#last : undefined;
    const usual = last ? (this.usual * apps) / last.apps : rate;
    const collapsed = apps > 0 && rate < TRUSTED_FROM[queue ?? 'unknown'] * usual;
    const elapsed = at - (last?.at ?? at);
    // A trickle becomes the new usual within hours. A stall or a dead stop never does.
    const pace = collapsed ? (queue ? 0 : Math.sign(rate)) * (elapsed / (6 * HOUR)) : Math.max(elapsed / HOUR, 0.02);
    this.usual = usual + (rate - usual) * Math.min(pace, 0.5);
    this.#last = reading;
    const filtered = collapsed ? { ...reading, rate: usual } : reading;
    return this.lag > 0 ? this.#peakAfter(filtered) : filtered.rate;
  }

  /** The highest rate of this span of `lag` and the one before. */
  #peakAfter(reading: RateReading): number {
    // A cluster that has shrunk has good reason to be less busy, and is believed at once.
    const shrunk = (level: 'apps' | 'objects', then: RateReading): number =>
      reading[level] < then[level] ? reading[level] / then[level] : 1;
    const worth = (then: RateReading): number => then.rate * Math.min(shrunk('apps', then), shrunk('objects', then));
    const [peak = reading, earlier = reading] = this.#peaks;
    if (reading.at - this.#peaksSince >= this.lag) {
      this.#peaks = [reading, peak];
      this.#peaksSince = reading.at;
    } else if (reading.rate >= worth(peak)) {
      this.#peaks = [reading, earlier];
    }
    return Math.max(...this.#peaks.map(worth));
  }
}

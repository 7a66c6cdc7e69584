import { HOUR } from '../../model/time.ts';
import type { QueueState } from './queues.ts';

/** The share of its usual level under which a rate has collapsed, where no work queue is reported. */
export const COLLAPSED = 0.02;

/** By the state of the pod's queue: the share of its usual level from which a rate is believed. */
const BELIEVED_FROM = { moving: 0, stalled: 1, unknown: COLLAPSED };

export interface RateReading {
  readonly at: number;
  readonly rate: number;
  readonly apps: number;
  readonly objects: number;
  readonly queue: QueueState | undefined;
}

/** One cluster's reconcile rate, and how far to believe it. */
export class Pulse {
  /** The rate that its apps usually cause. */
  usual = 0;
  #last: RateReading | undefined;
  /** The highest reading of the present span of `lag`, and of the one before. */
  #crests: readonly RateReading[] = [];
  #crestsSince = -Infinity;

  /** `lag`: for how long a fall is not believed. A rate sinks slowly after a hang, and dips after a move or a gap. */
  constructor(private readonly lag: number) {}

  believe(reading: RateReading): number {
    const { at, rate, apps, queue } = reading;
    const last = this.#last?.apps ? this.#last : undefined;
    const usual = last ? (this.usual * apps) / last.apps : rate;
    const collapsed = apps > 0 && rate < BELIEVED_FROM[queue ?? 'unknown'] * usual;
    const elapsed = at - (last?.at ?? at);
    // A trickle becomes the new usual within hours. A stall or a dead stop never does.
    const pace = collapsed ? (queue ? 0 : Math.sign(rate)) * (elapsed / (6 * HOUR)) : Math.max(elapsed / HOUR, 0.02);
    this.usual = usual + (rate - usual) * Math.min(pace, 0.5);
    this.#last = reading;
    const believed = collapsed ? { ...reading, rate: usual } : reading;
    return this.lag > 0 ? this.#crestAfter(believed) : believed.rate;
  }

  /** The highest rate of this span of `lag` and the one before. */
  #crestAfter(reading: RateReading): number {
    // A cluster that has shrunk has good reason to be less busy, and is believed at once.
    const shrunk = (level: 'apps' | 'objects', then: RateReading): number =>
      reading[level] < then[level] ? reading[level] / then[level] : 1;
    const worth = (then: RateReading): number => then.rate * Math.min(shrunk('apps', then), shrunk('objects', then));
    const [crest = reading, earlier = reading] = this.#crests;
    if (reading.at - this.#crestsSince >= this.lag) {
      this.#crests = [reading, crest];
      this.#crestsSince = reading.at;
    } else if (reading.rate >= worth(crest)) {
      this.#crests = [reading, earlier];
    }
    return Math.max(...this.#crests.map(worth));
  }
}

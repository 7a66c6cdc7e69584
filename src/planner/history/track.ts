import type { Metrics } from '../../model/sample.ts';
import { Pulse } from './pulse.ts';

/** The rates that never stop while a controller is well. */
const PULSES = ['reconciles', 'reconcileSeconds'];
const NO_BEAT = { now: 0, usual: 0 };

export function isUsable(value: number | undefined): value is number {
  return value !== undefined && value >= 0 && value < Infinity;
}

/** One cluster's last known load, which stands in while it sleeps, disconnects, or sits on a hung controller. */
export class Track {
  readonly known = new Map<string, number>();
  /** When it last had any series. */
  seenAt = -Infinity;
  /** It had load, and the last sample had no series for it, or an empty cache. */
  quiet = false;
  /** Its reconcile rate in the last sample, beside what its apps usually cause. */
  beat = NO_BEAT;
  readonly #pulses = new Map<string, Pulse>();

  constructor(
    /** Its place in every frame's columns. */
    readonly slot: number,
    private readonly lag: number,
  ) {}

  /** `metrics` starts with apps and objects, which the rates are read against. */
  hear(reported: Metrics, at: number, metrics: readonly string[]): void {
    const hadObjects = (this.known.get('objects') ?? 0) > 0;
    this.quiet = hadObjects && reported.apps !== 0 && !(isUsable(reported.objects) && reported.objects > 0);
    this.beat = NO_BEAT;
    this.seenAt = at;
    // Its apps are gone, so nothing is asleep.
    if (reported.apps === 0) this.known.clear();
    for (const metric of metrics) {
      const value = reported[metric];
      if (!isUsable(value) || (this.quiet && value === 0)) continue;
      this.known.set(metric, PULSES.includes(metric) ? this.#believe(metric, value) : value);
    }
  }

  /** A cluster with no apps has no series, so one that stays silent for long enough has no load. */
  miss(at: number, patience: number): void {
    if (at - this.seenAt > patience) this.known.clear();
    this.quiet = [...this.known.values()].some((value) => value > 0);
    this.beat = NO_BEAT;
  }

  #believe(metric: string, rate: number): number {
    const pulse = this.#pulses.get(metric) ?? new Pulse(this.lag);
    this.#pulses.set(metric, pulse);
    const believed = pulse.believe({
      at: this.seenAt,
      rate,
      apps: this.known.get('apps') ?? 1,
      objects: this.known.get('objects') ?? 0,
    });
    this.beat = { now: rate, usual: pulse.usual };
    return believed;
  }
}

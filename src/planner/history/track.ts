import type { Metrics } from '../../model/sample.ts';
import { HOUR } from '../../model/time.ts';

// Argo CD reconciles every app every few minutes, so these rates never stop while a controller is well.
const PULSES = ['reconciles', 'reconcileSeconds'];
export const COLLAPSED = 0.02;

const usable = (value: number | undefined): value is number => value !== undefined && value >= 0 && value < Infinity;

/** One cluster's last known load, which stands in while it sleeps, disconnects, or sits on a hung controller. */
export class Track {
  readonly known = new Map<string, number>();
  /** When it last had any series. */
  seenAt: number;
  /** It had load, and the last sample had no series for it, or an empty cache. */
  quiet = false;
  /** Its reconcile rate in the last sample, beside what its apps usually cause. */
  pulse = { now: 0, usual: 0 };
  readonly #usualPerApp = new Map<string, number>();

  constructor(
    /** Its place in every frame's columns. */
    readonly slot: number,
    at: number,
  ) {
    this.seenAt = at;
  }

  hear(reported: Metrics, at: number, metrics: readonly string[]): void {
    const hadObjects = (this.known.get('objects') ?? 0) > 0;
    this.quiet = hadObjects && reported.apps !== 0 && !(usable(reported.objects) && reported.objects > 0);
    this.pulse = { now: 0, usual: 0 };
    for (const metric of metrics) {
      const value = reported[metric];
      if (!usable(value) || (this.quiet && value === 0)) continue;
      this.known.set(metric, PULSES.includes(metric) ? this.#believed(metric, value, at - this.seenAt) : value);
    }
    this.seenAt = at;
  }

  /** A cluster with no apps has no series, so one that stays silent for long enough has no load. */
  miss(at: number, patience: number): void {
    if (at - this.seenAt > patience) this.known.clear();
    this.quiet = [...this.known.values()].some((value) => value > 0);
    this.pulse = { now: 0, usual: 0 };
  }

  #believed(metric: string, rate: number, elapsed: number): number {
    const apps = this.known.get('apps') ?? 1;
    if (apps === 0) return rate;
    const usual = (this.#usualPerApp.get(metric) ?? rate / apps) * apps;
    const collapsed = rate < COLLAPSED * usual;
    // A trickle becomes the new usual within hours. A dead stop never does.
    const pace = collapsed ? Math.sign(rate) * (elapsed / (6 * HOUR)) : Math.max(elapsed / HOUR, 0.02);
    this.#usualPerApp.set(metric, (usual + (rate - usual) * Math.min(pace, 0.5)) / apps);
    this.pulse = { now: rate, usual };
    return collapsed ? usual : rate;
  }
}

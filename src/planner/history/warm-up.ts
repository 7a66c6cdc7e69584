import { MINUTE } from '../../lib/time.ts';

/** Gauges that are absent for longer are not being collected, and say nothing of the cache. */
const LONGEST_CACHING = 10 * MINUTE;

/**
 * When a cluster's reconcile time is not its own. Each of its Applications holds a worker while it is cached, and Argo CD
 * books all of that wait as reconciling once the cache is ready. A rate carries it for one more window.
 */
export class WarmUp {
  #pods: string | undefined;
  #uncachedSince: number | undefined;
  #until = -Infinity;

  constructor(private readonly rateWindow: number) {}

  /** Whether it is warming up, given the pods that now report its Applications and whether they have its gauge. */
  after(at: number, servedBy: readonly string[], hasGauge: boolean): boolean {
    if (servedBy.length === 0) return at < this.#until;
    const pods = servedBy.join();
    const hasMoved = pods !== (this.#pods ?? pods);
    if (hasMoved) this.#uncachedSince = undefined;
    if (!hasGauge) this.#uncachedSince ??= at;
    if (hasMoved || at - (this.#uncachedSince ?? -Infinity) < LONGEST_CACHING) this.#until = at + this.rateWindow;
    if (hasGauge) this.#uncachedSince = undefined;
    this.#pods = pods;
    return at < this.#until;
  }
}

import type { Clock } from '../model/time.ts';

interface Changing {
  on(event: 'change', listener: () => void): unknown;
}

/** Lets a level-triggered loop sleep until something that it watches changes, or until it must stop. */
export class ChangeAlarm {
  #rung = new AbortController();

  constructor(
    private readonly clock: Clock,
    watched: readonly Changing[],
    stop: AbortSignal,
  ) {
    const ring = (): void => this.#rung.abort();
    for (const part of watched) part.on('change', ring);
    stop.addEventListener('abort', ring, { once: true });
  }

  /** Ends at once if there has been a change since the last sleep, so none that comes during the work is missed. */
  async sleep(longest: number): Promise<void> {
    await this.clock.sleep(longest, this.#rung.signal);
    this.#rung = new AbortController();
  }
}

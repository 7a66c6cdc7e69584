import type { Clock } from '../lib/time.ts';

interface Changing {
  on(event: 'change', listener: () => void): unknown;
}

/** Lets a level-triggered loop sleep until something that it watches changes, or until it must stop. */
export class ChangeNotifier {
  #changed = new AbortController();

  constructor(
    private readonly clock: Clock,
    watched: readonly Changing[],
    stop: AbortSignal,
  ) {
    const notify = (): void => this.#changed.abort();
    for (const part of watched) part.on('change', notify);
    stop.addEventListener('abort', notify, { once: true });
  }

  /** Ends at once if there has been a change since the last sleep, so none that comes during the work is missed. */
  async sleep(longest: number): Promise<void> {
    await this.clock.sleep(longest, this.#changed.signal);
    this.#changed = new AbortController();
  }
}

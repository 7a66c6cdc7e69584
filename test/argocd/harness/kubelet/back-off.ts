const FIRST_SECONDS = 10;
const LONGEST_SECONDS = 300;
/** A container that has run for this long starts with a clean record. */
const FORGIVEN_AFTER_SECONDS = 600;

/** The kubelet's CrashLoopBackOff: no wait the first time, then 10 s, doubling up to 5 minutes. */
export class BackOff {
  #failures = 0;

  /** The seconds to wait, after a run of this many. */
  next(ranSeconds: number): number {
    if (ranSeconds > FORGIVEN_AFTER_SECONDS) this.reset();
    const earlier = this.#failures++;
    return earlier === 0 ? 0 : Math.min(FIRST_SECONDS * 2 ** (earlier - 1), LONGEST_SECONDS);
  }

  reset(): void {
    this.#failures = 0;
  }
}

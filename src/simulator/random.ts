import { createHash } from 'node:crypto';

/** Repeatable random numbers: a 32-bit xorshift generator, started from a hash of the seed. */
export class Random {
  #state: number;

  constructor(seed: string) {
    this.#state = createHash('sha256').update(seed).digest().readInt32BE() || 1;
  }

  between(low: number, high: number): number {
    this.#state ^= this.#state << 13;
    this.#state ^= this.#state >>> 17;
    this.#state ^= this.#state << 5;
    return low + ((high - low) * (this.#state >>> 0)) / 2 ** 32;
  }

  chance(probability: number): boolean {
    return this.between(0, 1) < probability;
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(this.between(0, 1))) * Math.cos(this.between(0, 2 * Math.PI));
  }

  /** A factor around 1, whose logarithm has this standard deviation. */
  logNormal(spread: number): number {
    return Math.exp(spread * this.normal());
  }

  uuid(): string {
    return 'xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx'.replace(/x/g, () => Math.floor(this.between(0, 16)).toString(16));
  }
}

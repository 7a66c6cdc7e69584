/** Stands in for a series' name and labels. At 53 bits collisions are negligible, and it is never 0. */
export function fingerprint(name: string, labels: string): number {
  let low = 0x811c9dc5;
  let high = 0x9e3779b9;
  for (const text of [name, labels]) {
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      low = Math.imul(low ^ code, 0x01000193);
      high = Math.imul((high ^ code) + (high >>> 15), 0x85ebca6b);
    }
  }
  return (low >>> 11) * 2 ** 32 + (high >>> 0) || 1;
}

const FULLEST = 0.75;

/**
 * Counter values by fingerprint, in one flat array of key and value pairs. A large controller has half a million
 * request counters, and a `Map` of them would not fit in the planner's memory limit.
 */
export class CounterTable {
  #pairs: Float64Array;
  #size = 0;

  constructor(expected = 0) {
    this.#pairs = new Float64Array(2 * Math.ceil((1.1 * expected + 64) / FULLEST));
  }

  get size(): number {
    return this.#size;
  }

  /** 0 for a series that is not there. */
  get(key: number): number {
    return this.#pairs[this.#slotOf(key) + 1] ?? 0;
  }

  set(key: number, value: number): void {
    const slot = this.#slotOf(key);
    if (this.#pairs[slot] === 0) this.#size++;
    this.#pairs[slot] = key;
    this.#pairs[slot + 1] = value;
    if (2 * this.#size > FULLEST * this.#pairs.length) this.#grow();
  }

  /** Where the key is, or the empty slot where it would go. */
  #slotOf(key: number): number {
    const pairs = this.#pairs;
    let slot = 2 * ((key >>> 0) % (pairs.length / 2));
    while (pairs[slot] !== key && pairs[slot] !== 0) slot = (slot + 2) % pairs.length;
    return slot;
  }

  #grow(): void {
    const old = this.#pairs;
    this.#pairs = new Float64Array(2 * old.length);
    this.#size = 0;
    for (let slot = 0; slot < old.length; slot += 2) {
      const key = old[slot];
      if (key) this.set(key, old[slot + 1] ?? 0);
    }
  }
}

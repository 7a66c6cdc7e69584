import type { Bin, Item, Packing } from './packing.ts';

const LONGEST = 24;

const largestFirst = (a: Item, b: Item): number => b.unit.index - a.unit.index || a.unit.id - b.unit.id;

/** For each replica, the few items that a step weighs, so that its time does not grow with the fleet. */
export class Candidates {
  readonly #movable = new Map<Bin | undefined, Item[]>();

  constructor(private readonly packing: Packing) {
    for (const bin of packing.bins.values()) {
      this.#movable.set(bin, [...bin.items].filter(({ movable }) => movable).sort(largestFirst));
    }
  }

  /** Its movable items, or if there are many, some of every size. */
  of(bin: Bin): readonly Item[] {
    const all = this.#movable.get(bin) ?? [];
    if (all.length <= LONGEST) return all;
    // Ranks are taken closer together among the largest items, whose sizes differ most.
    const ranks = Array.from(
      { length: LONGEST },
      (_, at) => at + Math.floor((all.length - LONGEST) * (at / LONGEST) ** 2),
    );
    return ranks.map((rank) => all[rank]).filter((item) => item !== undefined);
  }

  /** Moves it in the packing too. */
  move(item: Item, to: Bin | undefined): void {
    const source = this.#movable.get(item.bin) ?? [];
    const destination = this.#movable.get(to) ?? [];
    source.splice(source.indexOf(item), 1);
    destination.splice(destination.findLastIndex((other) => largestFirst(other, item) < 0) + 1, 0, item);
    this.packing.put(item, to);
  }
}

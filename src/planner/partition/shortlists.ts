import type { Bin, Board, Piece } from './board.ts';

const LONGEST = 24;

const largestFirst = (a: Piece, b: Piece): number => b.unit.index - a.unit.index || a.unit.id - b.unit.id;

/** For each replica, the few pieces that a step weighs, so that its time does not grow with the fleet. */
export class Shortlists {
  readonly #movable = new Map<Bin | undefined, Piece[]>();

  constructor(private readonly board: Board) {
    for (const bin of board.bins.values()) {
      this.#movable.set(bin, [...bin.pieces].filter(({ movable }) => movable).sort(largestFirst));
    }
  }

  /** Its movable pieces, or if there are many, some of every size. */
  of(bin: Bin): readonly Piece[] {
    const all = this.#movable.get(bin) ?? [];
    if (all.length <= LONGEST) return all;
    // Ranks are taken closer together among the largest pieces, whose sizes differ most.
    const ranks = Array.from(
      { length: LONGEST },
      (_, at) => at + Math.floor((all.length - LONGEST) * (at / LONGEST) ** 2),
    );
    return ranks.map((rank) => all[rank]).filter((piece) => piece !== undefined);
  }

  /** Moves it on the board too. */
  move(piece: Piece, to: Bin | undefined): void {
    const source = this.#movable.get(piece.bin) ?? [];
    const destination = this.#movable.get(to) ?? [];
    source.splice(source.indexOf(piece), 1);
    destination.splice(destination.findLastIndex((other) => largestFirst(other, piece) < 0) + 1, 0, piece);
    this.board.put(piece, to);
  }
}

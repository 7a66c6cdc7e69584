// A local search for the moves and swaps that are worth their cold caches.
import { sum } from '../statistics.ts';
import { type Bin, type Board, fits, type Piece } from './board.ts';

/** The heat that moving one replica's worth of objects must take away. */
const PRICE = 0.3;
/** What any move costs besides its objects, as a share of the mean cluster. */
const FLAT_COST = 0.15;
const NEGLIGIBLE = 1e-4;
// A step weighs this many pieces of a replica against this many partners, so its time does not grow with the fleet.
const MOST_PIECES = 24;
const MOST_PARTNERS = 12;
/** Swaps are the dear part of a step. Counting them, and not time, keeps the outcome the same on every machine. */
const MOST_SWAPS_WEIGHED = 400_000;

interface Step {
  readonly gain: number;
  readonly piece: Piece;
  readonly to: Bin;
  readonly inReturn?: Piece;
}

export function improve(board: Board): void {
  const search = new Search(board);
  const bins = [...board.bins.values()];
  const settled = new Set<Bin>();
  for (;;) {
    bins.sort((a, b) => b.heat - a.heat || a.shard - b.shard);
    const from = bins.find((bin) => !settled.has(bin));
    if (!from) return;
    const step = search.bestStep(from, bins.slice(bins.indexOf(from) + 1).slice(-MOST_PARTNERS));
    if (!step) {
      settled.add(from);
      continue;
    }
    board.put(step.piece, step.to);
    if (step.inReturn) board.put(step.inReturn, from);
    if (bins.length <= 2 * MOST_PARTNERS) settled.clear();
    else settled.delete(step.to);
  }
}

class Search {
  /** Where the pieces are that have a warm cache to lose. */
  readonly #warm = new Map<Piece, { readonly bin: Bin; readonly price: number }>();
  #swapsLeft = MOST_SWAPS_WEIGHED;

  constructor(private readonly board: Board) {
    const { pieces, bins } = board;
    const objects = sum(pieces.map(({ unit }) => unit.objects));
    for (const piece of pieces) {
      const share = (objects > 0 ? piece.unit.objects / objects : 1 / pieces.length) + FLAT_COST / pieces.length;
      const { bin } = piece;
      if (bin && bin.shard === piece.unit.home) this.#warm.set(piece, { bin, price: PRICE * share * bins.size });
    }
  }

  bestStep(from: Bin, partners: readonly Bin[]): Step | undefined {
    const leaving = candidatesOf(from);
    const move = this.#bestMove(from, leaving, partners);
    // In a large fleet, plain moves do the bulk of the work and swaps only finish it.
    if (move && this.board.pieces.length > MOST_PIECES * MOST_PARTNERS) return move;
    return partners.reduce((best, to) => this.#bestSwap(from, leaving, to, best), move);
  }

  #bestMove(from: Bin, leaving: readonly Piece[], partners: readonly Bin[]): Step | undefined {
    let best: Step | undefined;
    for (const piece of leaving) {
      const relief = from.heat - this.board.heatWith(from, undefined, piece);
      for (const to of partners) {
        const gain = relief + to.heat - this.board.heatWith(to, piece) - this.#costOf(piece, to);
        if (gain > (best?.gain ?? NEGLIGIBLE) && fits(to, piece)) best = { gain, piece, to };
      }
    }
    return best;
  }

  #bestSwap(from: Bin, leaving: readonly Piece[], to: Bin, toBeat: Step | undefined): Step | undefined {
    if (this.#swapsLeft <= 0) return toBeat;
    const returning = candidatesOf(to).map((piece) => ({ inReturn: piece, cost: this.#costOf(piece, from) }));
    this.#swapsLeft -= leaving.length * returning.length;
    let best = toBeat;
    for (const piece of leaving) {
      const before = from.heat + to.heat - this.#costOf(piece, to);
      for (const { inReturn, cost } of returning) {
        const gain =
          before - cost - this.board.heatWith(from, inReturn, piece) - this.board.heatWith(to, piece, inReturn);
        if (gain > (best?.gain ?? NEGLIGIBLE) && fits(to, piece, inReturn) && fits(from, inReturn, piece)) {
          best = { gain, piece, to, inReturn };
        }
      }
    }
    return best;
  }

  /** Leaving home costs, coming back refunds, and a piece that is on its way anyhow moves for nothing. */
  #costOf(piece: Piece, to: Bin): number {
    const warm = this.#warm.get(piece);
    if (!warm) return 0;
    return warm.price * (Number(piece.bin === warm.bin) - Number(to === warm.bin));
  }
}

/** Its movable pieces, or if there are many, a few of every size. */
function candidatesOf({ pieces }: Bin): Piece[] {
  const movable = [...pieces].filter((piece) => piece.movable);
  movable.sort((a, b) => b.unit.index - a.unit.index || a.unit.id - b.unit.id);
  const stride = Math.ceil(movable.length / MOST_PIECES);
  return movable.filter((_, rank) => rank % stride === 0);
}

// A local search for the moves and swaps that are worth their cold caches.
import { sum } from '../../model/collections.ts';
import { type Bin, type Board, fits, type Piece } from './board.ts';
import { Shortlists } from './shortlists.ts';

/** The heat that moving one replica's worth of objects must take away. */
const PRICE = 0.2;
/** What any move costs besides its objects, as a share of the mean cluster. */
const FLAT_COST = 0.15;
/** A smaller gain is not worth a step, and could be rounding error that never lets the search end. */
const NEGLIGIBLE = 1e-4;
/** How many of the coolest replicas a hot one may trade with. */
const MOST_PARTNERS = 12;
/** Beyond this many pieces, plain moves do the bulk of the work and swaps only finish it. */
const MANY_PIECES = 300;
// Limits that are counts, and not times, keep the outcome the same on every machine.
const MOST_STEPS_PER_PIECE = 4;
const MOST_SWAPS_WEIGHED_PER_PIECE = 600;

interface Step {
  readonly gain: number;
  readonly piece: Piece;
  readonly to: Bin;
  readonly inReturn?: Piece;
}

export function improve(board: Board): void {
  const search = new Search(board);
  for (let left = MOST_STEPS_PER_PIECE * board.pieces.length; left > 0; left--) {
    const step = search.nextStep();
    if (!step) return;
    search.take(step);
  }
}

class Search {
  readonly #bins: Bin[];
  readonly #shortlists: Shortlists;
  /** Replicas that had no step to offer when last asked. */
  readonly #settled = new Set<Bin>();
  /** Where the pieces are that have a warm cache to lose. */
  readonly #warm = new Map<Piece, { readonly bin: Bin; readonly price: number }>();
  #swapsLeft: number;

  constructor(private readonly board: Board) {
    const { pieces, bins } = board;
    this.#bins = [...bins.values()];
    this.#shortlists = new Shortlists(board);
    this.#swapsLeft = MOST_SWAPS_WEIGHED_PER_PIECE * Math.max(pieces.length, 2 * MANY_PIECES);
    const objects = sum(pieces.map(({ unit }) => unit.objects));
    for (const piece of pieces) {
      const share = (objects > 0 ? piece.unit.objects / objects : 1 / pieces.length) + FLAT_COST / pieces.length;
      const { bin } = piece;
      if (bin && bin.shard === piece.unit.home) this.#warm.set(piece, { bin, price: PRICE * share * bins.size });
    }
  }

  /** The best step between the hottest replica that has one, and the coolest few. */
  nextStep(): Step | undefined {
    const bins = this.#bins.sort((a, b) => b.heat - a.heat || a.shard - b.shard);
    for (const [rank, from] of bins.entries()) {
      if (this.#settled.has(from)) continue;
      const partners = bins.slice(Math.max(rank + 1, bins.length - MOST_PARTNERS));
      const move = this.#bestMove(from, partners);
      if (move && this.board.pieces.length > MANY_PIECES) return move;
      const step = partners.reduce((best, to) => this.#bestSwap(from, to, best), move);
      if (step) return step;
      this.#settled.add(from);
    }
    return undefined;
  }

  take({ piece, to, inReturn }: Step): void {
    if (inReturn) this.#shortlists.move(inReturn, piece.bin);
    this.#shortlists.move(piece, to);
    // Any step may open another anywhere, but only a few replicas can all be asked again each time.
    if (this.#bins.length <= 2 * MOST_PARTNERS) this.#settled.clear();
    else this.#settled.delete(to);
  }

  #bestMove(from: Bin, partners: readonly Bin[]): Step | undefined {
    let best: Step | undefined;
    for (const piece of this.#shortlists.of(from)) {
      const relief = from.heat - this.board.heatWith(from, undefined, piece);
      for (const to of partners) {
        const gain = relief + to.heat - this.board.heatWith(to, piece) - this.#costOf(piece, to);
        if (gain > (best?.gain ?? NEGLIGIBLE) && fits(to, piece)) best = { gain, piece, to };
      }
    }
    return best;
  }

  #bestSwap(from: Bin, to: Bin, toBeat: Step | undefined): Step | undefined {
    if (this.#swapsLeft <= 0) return toBeat;
    const pullOn = this.board.pullBetween(from, to);
    const leaving = this.#shortlists.of(from);
    const returning = this.#shortlists
      .of(to)
      .map((inReturn) => ({ inReturn, cost: this.#costOf(inReturn, from), pull: pullOn(inReturn) }));
    this.#swapsLeft -= leaving.length * returning.length;
    let best = toBeat;
    for (const piece of leaving) {
      const outward = this.#costOf(piece, to);
      const outwardPull = pullOn(piece);
      for (const { inReturn, cost, pull } of returning) {
        const enough = (best?.gain ?? NEGLIGIBLE) + outward + cost;
        if (outwardPull - pull <= enough) continue;
        const relief =
          from.heat + to.heat - this.board.heatWith(from, inReturn, piece) - this.board.heatWith(to, piece, inReturn);
        if (relief > enough && fits(to, piece, inReturn) && fits(from, inReturn, piece)) {
          best = { gain: relief - outward - cost, piece, to, inReturn };
        }
      }
    }
    return best;
  }

  /** Leaving home costs, coming back refunds, and a piece that is on its way anyhow moves for nothing. */
  #costOf(piece: Piece, to: Bin): number {
    const warm = this.#warm.get(piece);
    if (!warm) return 0;
    return (piece.bin === warm.bin ? warm.price : 0) - (to === warm.bin ? warm.price : 0);
  }
}

import { cheapest, sum } from '../../model/collections.ts';
import { type Bin, Board, fits, type Piece } from './board.ts';
import type { Problem } from './problem.ts';

/** The present placement, changed only where it cannot stand: for overrides, new and displaced units, and the redline. */
export function repair(problem: Problem): Board {
  const board = new Board(problem);
  for (const piece of board.pieces) board.put(piece, board.bins.get(piece.unit.anchor ?? piece.unit.home ?? -1));

  const bins = [...board.bins.values()];
  const homeless = board.pieces.filter(({ bin }) => !bin).map((piece) => ({ piece, size: sum(piece.size) }));
  for (const { piece } of homeless.sort((a, b) => b.size - a.size)) {
    board.put(piece, coolestFor(piece, board, bins) ?? cheapest(bins, ({ objects, capacity }) => objects - capacity));
  }
  for (const bin of bins) if (problem.room.shedding.has(bin.shard)) shed(bin, board, bins);
  return board;
}

/** Of the replicas with room, the one that it heats least. Clusters with no known load spread by their number. */
function coolestFor(piece: Piece, board: Board, bins: readonly Bin[]): Bin | undefined {
  let best: Bin | undefined;
  let least = Infinity;
  for (const bin of bins) {
    if (bin === piece.bin || !fits(bin, piece)) continue;
    const added = board.heatWith(bin, piece) - bin.heat;
    if (added < least || (added === least && bin.pieces.size < (best?.pieces.size ?? 0))) {
      best = bin;
      least = added;
    }
  }
  return best;
}

/** Moves off the smallest unit that is enough, or failing that the largest, until the rest fit. */
function shed(bin: Bin, board: Board, bins: readonly Bin[]): void {
  const staying = [...bin.pieces]
    .filter(({ movable, unit }) => movable && unit.objects > 0)
    .sort((a, b) => a.unit.objects - b.unit.objects);
  while (bin.objects > bin.capacity) {
    const enough = staying.findIndex(({ unit }) => bin.objects - unit.objects <= bin.capacity);
    // Where none is enough, the index is -1: the last, and so the largest.
    const [piece] = staying.splice(enough, 1);
    if (!piece) return;
    board.put(piece, coolestFor(piece, board, bins) ?? bin);
  }
}

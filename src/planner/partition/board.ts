import type { Unit } from '../overrides/units.ts';
import { columnOf } from '../statistics.ts';
import { type Column, columnsOf, eighthPower } from './columns.ts';
import type { Layout, Problem } from './problem.ts';

/** A unit on the board. */
export interface Piece {
  readonly unit: Unit;
  /** By column: its load, where 1 is the dimension's bound. */
  readonly size: Float64Array;
  readonly movable: boolean;
  bin: Bin | undefined;
}

/** A replica that is not dedicated. */
export interface Bin {
  readonly shard: number;
  readonly capacity: number;
  readonly load: Float64Array;
  readonly pieces: Set<Piece>;
  objects: number;
  heat: number;
}

/**
 * Replicas and their load, in a column for each dimension and part of the day. A replica's heat rises with the eighth
 * power of each, so the lowest total heat has nearly the lowest peak, while every move still counts for something.
 */
export class Board {
  readonly pieces: readonly Piece[];
  /** By shard. */
  readonly bins: ReadonlyMap<number, Bin>;
  readonly #columns: readonly Column[];
  readonly #weights: Float64Array;
  readonly #nothing: Float64Array;

  constructor(private readonly problem: Problem) {
    const { fleet, seats, open, room } = problem;
    const units = fleet.units.filter(({ dedicated }) => !dedicated);
    const columns = [...fleet.profiles].flatMap(([name, profile]) => columnsOf(name, profile, units, open.length));
    this.#columns = columns;
    this.#weights = columnOf(columns, ({ weight }) => weight);
    this.#nothing = new Float64Array(columns.length);
    const sizes = new Float64Array(units.length * columns.length);
    this.pieces = units.map((unit, index) => {
      const size = sizes.subarray(index * columns.length, (index + 1) * columns.length);
      columns.forEach((column, at) => (size[at] = column.sizes[index] ?? 0));
      return { unit, size, movable: !seats.has(unit) && !room.oversized.has(unit), bin: undefined };
    });
    this.bins = new Map(
      open.map((shard) => [
        shard,
        {
          shard,
          capacity: room.capacityOf(shard),
          load: this.#nothing.slice(),
          pieces: new Set(),
          objects: 0,
          heat: 0,
        },
      ]),
    );
  }

  /** The board with every unit where the layout has it. */
  static of(problem: Problem, { shards }: Layout): Board {
    const board = new Board(problem);
    for (const piece of board.pieces) board.put(piece, board.bins.get(shards[piece.unit.id] ?? 0));
    return board;
  }

  get layout(): Layout {
    const { replicas, seats, fleet } = this.problem;
    const shards = fleet.units.map((unit) => seats.get(unit) ?? 0);
    for (const { unit, bin } of this.pieces) if (bin) shards[unit.id] = bin.shard;
    return { replicas, shards };
  }

  put(piece: Piece, bin: Bin | undefined): void {
    if (piece.bin) this.#count(piece, piece.bin, -1);
    if (bin) this.#count(piece, bin, 1);
    piece.bin = bin;
  }

  heatWith({ load }: Bin, arriving: Piece | undefined, leaving?: Piece): number {
    const plus = arriving?.size ?? this.#nothing;
    const minus = leaving?.size ?? this.#nothing;
    const weights = this.#weights;
    let heat = 0;
    for (let column = 0; column < load.length; column++) {
      heat += (weights[column] ?? 0) * eighthPower((load[column] ?? 0) + (plus[column] ?? 0) - (minus[column] ?? 0));
    }
    return heat;
  }

  /** How fast heat falls as a piece starts from one replica to another. Heat is convex, so no step gains more. */
  pullBetween(from: Bin, to: Bin): (piece: Piece) => number {
    const slopeAt = (load = 0): number => (load > 0 ? (8 * eighthPower(load)) / load : 0);
    const slopes = this.#columns.map(({ weight }, at) => weight * (slopeAt(from.load[at]) - slopeAt(to.load[at])));
    return ({ size }) => slopes.reduce((pull, slope, at) => pull + slope * (size[at] ?? 0), 0);
  }

  /** By dimension: the load of the hottest of these replicas, over the bound. */
  peaks(shards: readonly number[] = this.problem.open): Map<string, number> {
    const peaks = new Map<string, number>();
    for (const { load } of shards.flatMap((shard) => this.bins.get(shard) ?? [])) {
      this.#columns.forEach(({ dimension }, at) =>
        peaks.set(dimension, Math.max(peaks.get(dimension) ?? 0, load[at] ?? 0)),
      );
    }
    return peaks;
  }

  #count(piece: Piece, bin: Bin, sign: 1 | -1): void {
    if (sign > 0) bin.pieces.add(piece);
    else bin.pieces.delete(piece);
    piece.size.forEach((size, column) => (bin.load[column] = (bin.load[column] ?? 0) + sign * size));
    bin.objects += sign * piece.unit.objects;
    bin.heat = this.heatWith(bin, undefined);
  }
}

export function fits(bin: Bin, arriving: Piece, leaving?: Piece): boolean {
  const added = arriving.unit.objects - (leaving?.unit.objects ?? 0);
  return added <= 0 || bin.objects + added <= bin.capacity;
}

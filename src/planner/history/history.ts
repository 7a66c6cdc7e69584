import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/schema.ts';
import { sum } from '../../model/collections.ts';
import { ordinalOf } from '../../model/controller.ts';
import type { PodUsage, Sample } from '../../model/sample.ts';
import { queueStates } from './queues.ts';
import { isUsable, Track } from './track.ts';
import { Trail } from './trail.ts';
import { type HistoryShape, historyShapeOf, POINTS, USAGE_POINTS } from './windows.ts';

export interface UsageFrame {
  readonly at: number;
  /** By ordinal: the pods that were scraped. */
  readonly pods: ReadonlyMap<number, PodUsage>;
  /** By metric: the load of the whole fleet. */
  readonly totals: ReadonlyMap<string, number>;
}

export interface Frame extends UsageFrame {
  /** By metric, then by a track's slot. NaN where nothing is known. */
  readonly columns: ReadonlyMap<string, Float64Array>;
}

/** The past that the planner judges on. Its size depends on the fleet, and not on how often samples come. */
export class History {
  /** What clusters are judged on. */
  readonly load: Trail<Frame>;
  /** The stabilization windows for scaling up and down. */
  readonly rise: Trail<Frame>;
  readonly fall: Trail<Frame>;
  /** What pods are judged on. It is kept even where only its latest item counts, to tell their fixed overhead. */
  readonly usage: Trail<UsageFrame>;
  readonly #tracks = new Map<string, Track>();
  readonly #freeSlots: number[] = [];
  readonly #shape: HistoryShape;
  #latest: Frame | undefined;
  #queues: Sample['queues'];

  constructor(config: Config) {
    this.#shape = historyShapeOf(config);
    const { windows } = this.#shape;
    const spacing = this.#shape.lookBack.step;
    this.load = new Trail(windows.load, POINTS, spacing);
    this.rise = new Trail(windows.rise, POINTS / 6, spacing);
    this.fall = new Trail(windows.fall, POINTS, spacing);
    this.usage = new Trail(windows.usage, USAGE_POINTS, spacing);
  }

  /** Whether it holds what a history begun under this configuration would. */
  suits(config: Config): boolean {
    return isDeepStrictEqual(this.#shape, historyShapeOf(config));
  }

  get latest(): Frame | undefined {
    return this.#latest;
  }

  /** By server. */
  get tracks(): ReadonlyMap<string, Readonly<Track>> {
    return this.#tracks;
  }

  /** A sample that is older than the latest one is dropped. */
  add(sample: Sample): void {
    const { at, clusters, pods = new Map<string, PodUsage>() } = sample;
    if (at < (this.#latest?.at ?? at)) return;
    const { metrics, patience } = this.#shape;
    const forgetAfter = patience + Math.max(this.load.window, this.rise.window, this.fall.window);
    for (const [server, track] of this.#tracks) {
      if (clusters.has(server)) continue;
      track.miss(at, patience);
      if (at - track.seenAt > 2 * forgetAfter && this.#tracks.delete(server)) this.#freeSlots.push(track.slot);
    }
    this.#hear(sample);

    const columns = new Map(metrics.map((metric) => [metric, this.#columnOf(metric)]));
    const totals = new Map([...columns].map(([metric, column]) => [metric, sum(column.filter((value) => value > 0))]));
    const usage = { at, pods: byOrdinal(pods), totals };
    this.#latest = { ...usage, columns };
    // A sample with none of the metrics is a gap, not a time of no load.
    if (![...clusters.values()].some((reported) => metrics.some((metric) => isUsable(reported[metric])))) return;
    for (const trail of [this.load, this.rise, this.fall]) trail.add(this.#latest);
    if (usage.pods.size > 0) this.usage.add(usage);
  }

  #hear(sample: Sample): void {
    const { metrics, stallAfter } = this.#shape;
    const states = queueStates(sample, this.#queues, stallAfter);
    this.#queues = sample.queues;
    for (const [server, reported] of sample.clusters) {
      const service = { servedBy: sample.servedBy?.get(server) ?? [], queue: states.get(server) };
      this.#trackOf(server).hear(reported, sample.at, metrics, service);
    }
  }

  #trackOf(server: string): Track {
    const track = this.#tracks.get(server) ?? new Track(this.#freeSlots.pop() ?? this.#tracks.size, this.#shape);
    this.#tracks.set(server, track);
    return track;
  }

  #columnOf(metric: string): Float64Array {
    const column = new Float64Array(this.#tracks.size + this.#freeSlots.length).fill(NaN);
    for (const { slot, known } of this.#tracks.values()) column[slot] = known.get(metric) ?? NaN;
    return column;
  }
}

function byOrdinal(pods: ReadonlyMap<string, PodUsage>): Map<number, PodUsage> {
  const positive = (value = 0): number | undefined => (value > 0 && value < Infinity ? value : undefined);
  const usage = new Map<number, PodUsage>();
  for (const [name, { cpu, memory }] of pods) {
    const ordinal = ordinalOf(name);
    if (ordinal !== undefined) usage.set(ordinal, { cpu: positive(cpu), memory: positive(memory) });
  }
  return usage;
}

import { type Fleet, sampleAt } from '../model/fleet.ts';
import { type Install, ownershipOf } from '../model/install.ts';
import type { Metrics, Reading, Sample } from '../model/sample.ts';
import type { MetricsSource, Range } from '../sources/source.ts';

/** Plays a fleet's history as if the controller's pods were reporting it. */
export class FleetSource implements MetricsSource {
  readonly description = 'a synthetic fleet';
  /** Multiplies every metric from now on. */
  growth = 1;

  constructor(private readonly fleet: Fleet) {}

  poll(install: Install, now: number): Promise<Reading> {
    const ownership = ownershipOf(install);
    const running = install.pods.filter(({ ready }) => ready);
    const servedBy = new Map(
      install.clusters.map((cluster) => [cluster.server, ownership.ownersOf(cluster, running).map(({ name }) => name)]),
    );
    const served = [...this.sampleAt(now).clusters].filter(([server]) => servedBy.get(server)?.length);
    return Promise.resolve({
      at: now,
      clusters: new Map(served),
      pods: new Map(running.map(({ name }) => [name, {}])),
      servedBy,
      syncing: new Set(),
    });
  }

  async *readBack(_: Install, { from, to, step }: Range): AsyncIterable<Sample> {
    for (let at = Math.max(from, this.fleet.start); at <= to; at += step) {
      yield await Promise.resolve(this.sampleAt(at));
    }
  }

  sampleAt(at: number): Sample {
    const { start, step, steps } = this.fleet;
    const grown = (metrics: Metrics): Metrics =>
      Object.fromEntries(Object.entries(metrics).map(([name, value]) => [name, value * this.growth]));
    const { clusters } = sampleAt(this.fleet, Math.min(Math.floor((at - start) / step), steps - 1));
    return { at, clusters: new Map([...clusters].map(([server, metrics]) => [server, grown(metrics)])) };
  }
}

// A week of checkpoints: their size, and the time to write a day and to take over the week, beside a replay from memory.
import { Checkpoints } from '../../src/checkpoint/checkpoints.ts';
import { type Frame, frameOf, sampleOf } from '../../src/checkpoint/frame.ts';
import { replay } from '../../src/checkpoint/replay.ts';
import { retentionOf } from '../../src/checkpoint/retention.ts';
import { configOf } from '../../src/config/config.ts';
import { neededMetrics } from '../../src/config/needed-metrics.ts';
import { MemoryCluster } from '../../src/demo/memory-cluster.ts';
import { largest } from '../../src/lib/collections.ts';
import { sampleAt } from '../../src/load/fleet.ts';
import { BUILT_IN_METRICS } from '../../src/load/sample.ts';
import { generateFleet } from '../../src/simulator/generate.ts';
import { Random } from '../../src/simulator/random.ts';
import { systemClock } from '../../src/telemetry/system-clock.ts';
import { heading, row } from './table.ts';

const config = configOf();
const CASES = [
  { clusters: 500, metrics: neededMetrics(config) },
  { clusters: 5000, metrics: neededMetrics(config) },
  { clusters: 5000, metrics: BUILT_IN_METRICS },
];

/** Servers are as random as those of a managed Kubernetes, so that they compress no better. */
function weekOf(size: number, kept: readonly string[]): Frame[] {
  const random = new Random('servers');
  const fleet = generateFleet({ shape: 'mixed', clusters: size });
  const clusters = fleet.clusters.map((cluster) => ({
    ...cluster,
    server: `https://${random.uuid()}.gr7.eu-west-1.kubernetes.example`,
    metrics: Object.fromEntries(kept.map((metric) => [metric, cluster.metrics[metric]!])),
  }));
  const frames: Frame[] = [];
  for (let step = 0; step < fleet.steps; step++) {
    frames.push(frameOf(sampleAt({ ...fleet, clusters }, step), frames.at(-1)));
  }
  return frames;
}

async function timed<Result>(action: () => Promise<Result>): Promise<[Result, number]> {
  const started = process.cpuUsage();
  const result = await action();
  const { user, system } = process.cpuUsage(started);
  return [result, (user + system) / 1e6];
}

function worstError(written: Frame, read: Frame): number {
  const before = sampleOf(written).clusters;
  const errors = [...sampleOf(read).clusters].flatMap(([server, metrics]) =>
    Object.entries(metrics).map(([metric, value]) => Math.abs(value / before.get(server)![metric]! - 1)),
  );
  return largest(errors);
}

export async function run(): Promise<void> {
  heading(
    'Clusters',
    'Metrics',
    'Largest, KiB',
    'Samples kept',
    'Added error',
    'Write a day, CPU s',
    'Take over, CPU s',
    '÷ replay alone',
  );
  for (const { clusters, metrics } of CASES) {
    const frames = weekOf(clusters, metrics);
    const api = new MemoryCluster(systemClock);
    const [, writing] = await timed(() => new Checkpoints(api, console.warn).write(frames, retentionOf(config)));
    const [read, reading] = await timed(() => new Checkpoints(api, console.warn).read());
    const [, replaying] = await timed(() => replay(config, Infinity, read));
    const sizes = api.store.list('configmaps').map(({ binaryData }) => atob(binaryData!['history.gz']!).length);
    row(
      clusters,
      metrics.length,
      (largest(sizes) / 1024).toFixed(0),
      `${read.length} of ${frames.length}`,
      `${(100 * worstError(frames.at(-1)!, read.at(-1)!)).toFixed(1)}%`,
      (writing / sizes.length).toFixed(2),
      (reading + replaying).toFixed(1),
      ((reading + replaying) / replaying).toFixed(2),
    );
  }
}

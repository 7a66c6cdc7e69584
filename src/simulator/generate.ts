// Synthetic fleets for the demo, the tests and the benchmarks. The same recipe always gives the same fleet.
import { IN_CLUSTER } from '../argocd/cluster.ts';
import { DAY, HOUR, MINUTE } from '../lib/time.ts';
import type { Fleet, FleetCluster } from '../load/fleet.ts';
import { BUILT_IN_METRICS, type BuiltInMetric } from '../load/sample.ts';
import { Random } from './random.ts';

interface Shape {
  /** The standard deviation of the logarithm of a cluster's size. */
  readonly spread: number;
  /** The share of clusters that are about ten times the usual size. */
  readonly giants: number;
  /** By region: its busiest hour, in UTC. */
  readonly regions: Readonly<Record<string, number>>;
}

const SHAPES = {
  mixed: { spread: 0.9, giants: 0, regions: { prod: 14, dev: 13 } },
  edge: { spread: 0.2, giants: 0, regions: { edge: 14 } },
  skewed: { spread: 1, giants: 0.03, regions: { prod: 14, dev: 13 } },
  global: { spread: 0.8, giants: 0, regions: { asia: 5, europe: 13, america: 21 } },
} satisfies Record<string, Shape>;

export interface FleetSpec {
  readonly shape: keyof typeof SHAPES;
  readonly clusters: number;
  readonly seed?: number;
  /** A week when omitted, and 1 for a snapshot. */
  readonly steps?: number;
  readonly step?: number;
}

const MONDAY = Date.UTC(2026, 0, 5);
const MEDIAN_OBJECTS = 6000;

export function generateFleet(spec: FleetSpec): Fleet {
  const { shape, clusters, seed = 1, step = 15 * MINUTE, steps = (7 * DAY) / step } = spec;
  const times = Array.from({ length: steps }, (_, index) => index * step);
  const generate = (index: number): FleetCluster =>
    generateCluster(index, SHAPES[shape], times, new Random(`${shape} ${seed} ${index}`));
  return { start: MONDAY, step, steps, clusters: Array.from({ length: clusters }, (_, index) => generate(index)) };
}

function generateCluster(index: number, shape: Shape, times: readonly number[], random: Random): FleetCluster {
  const regions = Object.entries(shape.regions);
  const [region, busiestHour] = regions[index % regions.length] ?? ['', 0];
  const name = index === 0 ? 'in-cluster' : `${region}-${String(index).padStart(3, '0')}`;
  const isGiant = shape.giants > 0 && index % Math.round(1 / shape.giants) === 1;
  const usualObjects = MEDIAN_OBJECTS * (isGiant ? random.between(8, 20) : random.logNormal(shape.spread));
  // Larger clusters have larger apps, as well as more of them.
  const objectsPerApp = 250 * (usualObjects / MEDIAN_OBJECTS) ** 0.2 * random.logNormal(0.45);
  const reconcilesPerApp = 0.035 * random.logNormal(0.6);
  const secondsPerReconcile = 0.25 * random.logNormal(0.4);
  const apiResources = Math.round(random.between(100, 160));
  const joinsAt = index > 0 && random.chance(0.06) ? random.between(DAY, 6 * DAY) : 0;
  const sizeAt = sizeOverTime(random);
  const activityAt = activityOverTime(busiestHour, random);

  const rows = times.map((time): Record<BuiltInMetric, number> | undefined => {
    if (time < joinsAt) return undefined;
    const objects = usualObjects * sizeAt(time);
    const apps = Math.ceil(objects / objectsPerApp);
    const reconciles = apps * reconcilesPerApp * activityAt(time);
    return {
      apps,
      objects: Math.round(objects * random.logNormal(0.01)),
      apiResources,
      reconciles: rounded(reconciles),
      reconcileSeconds: rounded(reconciles * secondsPerReconcile),
      events: rounded(reconciles * 20 * random.logNormal(0.1)),
      requests: rounded(reconciles * 0.7 * random.logNormal(0.1)),
    };
  });
  return {
    name,
    server: index === 0 ? IN_CLUSTER : `https://${name}.example`,
    uid: random.uuid(),
    annotations: {},
    metrics: Object.fromEntries(BUILT_IN_METRICS.map((metric) => [metric, rows.map((row) => row?.[metric] ?? null)])),
  };
}

const rounded = (rate: number): number => Math.round(rate * 1e4) / 1e4;

/** One cluster in five grows or shrinks for good at some time in the week. */
function sizeOverTime(random: Random): (time: number) => number {
  const changesAt = random.chance(0.2) ? random.between(0, 7 * DAY) : Infinity;
  const factor = random.chance(0.6) ? random.between(1.4, 2.5) : random.between(0.4, 0.7);
  return (time) => (time < changesAt ? 1 : factor);
}

/** A daily cycle, a drift that lasts hours, noise, and a burst about every five days. Call it in time order. */
function activityOverTime(busiestHour: number, random: Random): (time: number) => number {
  const peak = (busiestHour + random.normal()) * HOUR;
  const swing = random.between(0.3, 0.7);
  let last = 0;
  let drift = 0.15 * random.normal();
  let burst = { until: 0, factor: 1 };
  return (time) => {
    const kept = Math.exp((last - time) / (6 * HOUR));
    drift = drift * kept + 0.15 * Math.sqrt(1 - kept ** 2) * random.normal();
    if (random.chance((time - last) / (5 * DAY))) {
      burst = { until: time + random.between(10, 75) * MINUTE, factor: random.between(2, 4) };
    }
    last = time;
    const cycle = 1 + swing * Math.cos((2 * Math.PI * (time - peak)) / DAY);
    return cycle * Math.exp(drift) * random.logNormal(0.1) * (time < burst.until ? burst.factor : 1);
  };
}

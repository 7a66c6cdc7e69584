// A scale-up of a large fleet on a real control plane, beside the same one of a small fleet.
import { ControlPlane } from '../e2e/harness/control-plane.ts';
import { assertPromises } from '../e2e/harness/promises.ts';
import { clusterNames, World } from '../e2e/harness/world.ts';
import { peakMegabytes } from './peak-memory.ts';
import { heading, row } from './table.ts';

const [FROM, TO] = [4, 7];
const CASES = [
  { size: 50, prometheus: true },
  { size: 1000, prometheus: true },
  { size: 1000, prometheus: false },
];

async function measure(world: World, size: number): Promise<{ moves: number; seconds: number; peak: number }> {
  const { argo, product } = world;
  const clusters = clusterNames(size);
  await world.addClusters(clusters, 550_000 / size);
  await world.addController({ replicas: FROM });
  product.logLevel = 'info';
  await world.install({
    metrics: { period: '3s' },
    rollout: { refreshesPerSecond: 100 },
    sizing: { budgets: { memory: 'off', reconcileSeconds: 'off' } },
  });
  await world.converged(FROM, 300_000);

  await argo.watcher.reset();
  const started = performance.now();
  argo.setObjects(clusters, 1_000_000 / size);
  await world.converged(TO, 300_000);
  const seconds = (performance.now() - started) / 1000;
  await assertPromises(world);
  const peak = Math.max(...product.planners.map(({ process }) => peakMegabytes(process.pid)));
  return { moves: (await argo.watcher.report()).moved.length, seconds, peak };
}

export async function run(): Promise<void> {
  console.log(`From ${FROM} replicas to ${TO}, at 100 refreshes a second. The peak covers adoption too.`);
  heading('Clusters', 'Source', 'Moves', 'Seconds to converge', "Planner's peak, MB", '÷ first row');
  const plane = await ControlPlane.start();
  try {
    let baseline;
    for (const [index, { size, prometheus }] of CASES.entries()) {
      const world = await World.open(plane, { namespace: `case-${index}`, prometheus });
      const { moves, seconds, peak } = await measure(world, size);
      baseline ??= peak;
      const source = prometheus ? 'Prometheus' : 'direct scrape';
      row(size, source, moves, seconds.toFixed(0), peak.toFixed(0), (peak / baseline).toFixed(2));
      await world.close();
    }
  } finally {
    await plane.stop();
  }
}

// The planner's memory during handovers in a fleet of 50,000 Applications, beside the same fleet with few.
import { ok } from 'node:assert';
import { concurrently } from '../../src/lib/concurrently.ts';
import { ControlPlane } from '../e2e/harness/control-plane.ts';
import { assertPromises } from '../e2e/harness/promises.ts';
import { clusterNames, World } from '../e2e/harness/world.ts';
import { eventually } from '../support/wait.ts';
import { fullApplication } from './applications/full-application.ts';
import { peakMegabytes } from './peak-memory.ts';
import { heading, row } from './table.ts';

const [REPLICAS, OBJECTS] = [5, 1000];
const APPLICATIONS_A_CLUSTER = [2, 100];
const PATIENCE = 900_000;
const clusters = clusterNames(500);

async function populate(world: World, each: number): Promise<void> {
  const { admin, argo } = world;
  // A resync would have the stand-ins write every Application.
  await argo.set('argocd-cm', { 'timeout.reconciliation': '24h' });
  await world.addSecrets(clusters, OBJECTS, (index) => index % REPLICAS);
  await concurrently(clusters, 8, async (cluster) => {
    for (let index = 0; index < each; index++) {
      await admin.create('applications', fullApplication(cluster, index, admin.namespace));
    }
  });
  await world.addController({ replicas: REPLICAS });
}

async function measure(world: World): Promise<{ moves: number; before: number; peak: number }> {
  const { argo, product } = world;
  product.logLevel = 'info';
  await world.install({
    metrics: { period: '10s' },
    sizing: { min: REPLICAS, max: REPLICAS },
    rollout: { refreshesPerSecond: 50 },
  });
  await world.converged(REPLICAS, PATIENCE);
  const { pid } = (await product.leader()).process;
  const before = peakMegabytes(pid);

  argo.setObjects(clusters.slice(0, 1), 20 * OBJECTS);
  await eventually(() => argo.watcher.report().then(({ moved }) => ok(moved.length > 0, 'nothing moved')), PATIENCE);
  await world.converged(REPLICAS, PATIENCE);
  await assertPromises(world);
  return { moves: (await argo.watcher.report()).moved.length, before, peak: peakMegabytes(pid) };
}

export async function run(): Promise<void> {
  const kilobytes = JSON.stringify(fullApplication('c250', 50, 'argocd')).length / 1000;
  console.log(
    `${clusters.length} clusters on ${REPLICAS} pods, scraped directly. An Application is ${kilobytes.toFixed(0)} KB of JSON.`,
    'One cluster grows, and others make way for it.',
  );
  heading('Applications', 'Handovers', 'Peak before them, MB', 'Peak, MB', '÷ first row');
  const plane = await ControlPlane.start();
  try {
    let baseline;
    for (const each of APPLICATIONS_A_CLUSTER) {
      const world = await World.open(plane, { namespace: `each-${each}` });
      await populate(world, each);
      const { moves, before, peak } = await measure(world);
      baseline ??= peak;
      const figures = [before, peak].map((value) => value.toFixed(0));
      row((each * clusters.length).toLocaleString('en-US'), moves, ...figures, (peak / baseline).toFixed(2));
      await world.close();
    }
  } finally {
    await plane.stop();
  }
}

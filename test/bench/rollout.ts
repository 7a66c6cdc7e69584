// The same scale-up under each strategy, and as it is done without Shardkeeper, on a real control plane.
import { deepStrictEqual as same } from 'node:assert';
import { ControlPlane } from '../e2e/harness/control-plane.ts';
import { clusterNames, type Settings, World } from '../e2e/harness/world.ts';
import { eventually } from '../support/wait.ts';
import { heading, row } from './table.ts';

const [FROM, TO] = [3, 5];
const DELAYS = { start: 3000, stop: 1000 };
const clusters = clusterNames(60);

const allPodsHave = (world: World, replicas: number, env: number): Promise<void> =>
  eventually(() => same(world.argo.envReplicas(), Array(replicas).fill(env)));

/** Prepares a world, and returns the scale-up to measure. */
type Way = (world: World) => Promise<() => Promise<void>>;

const byHand: Way = async (world) => async () => {
  await world.admin.patch('statefulsets', world.argo.naming.name, [
    { op: 'replace', path: '/spec/replicas', value: TO },
    { op: 'replace', path: '/spec/template/spec/containers/0/env/0/value', value: String(TO) },
  ]);
  await allPodsHave(world, TO, TO);
};

function shardkeeper(rollout: Settings): Way {
  return async (world) => {
    await world.install({ rollout, sizing: { max: 10 } });
    await world.converged(FROM);
    if (rollout.envReplicas === 'max') {
      // The setting pays off once the pods have been created under it.
      for (const name of [...world.argo.pods.items.keys()]) await world.admin.delete('pods', name);
      await allPodsHave(world, FROM, 10);
      await world.converged(FROM);
    }
    return async () => {
      world.argo.setObjects(clusters, 12_000);
      await world.converged(TO);
      if (rollout.strategy) await allPodsHave(world, TO, TO);
    };
  };
}

const WAYS: Record<string, Way> = {
  'Argo CD alone: edit the count and R': byHand,
  '`live`': shardkeeper({}),
  '`live`, `envReplicas: max`': shardkeeper({ envReplicas: 'max' }),
  '`rolling`': shardkeeper({ strategy: 'rolling' }),
  '`x0y`': shardkeeper({ strategy: 'x0y' }),
};

async function measure(world: World, way: Way): Promise<(string | number)[]> {
  const { argo } = world;
  await world.addClusters(clusters, 7000);
  await world.addController({ replicas: FROM });
  const scaleUp = await way(world);
  argo.kubelet.delays = DELAYS;
  await argo.watcher.reset();
  const [before, started] = [argo.owners(), performance.now()];
  await scaleUp();
  const seconds = (performance.now() - started) / 1000;
  const { stopped, secondsWithTwo, secondsWithNone } = await argo.watcher.report();
  const after = argo.owners();
  const moved = clusters.filter((name) => before[name]?.[0] !== after[name]?.[0]);
  return [stopped.length, moved.length, ...[secondsWithTwo, secondsWithNone, seconds].map((value) => value.toFixed(0))];
}

export async function run(): Promise<void> {
  console.log(
    `${clusters.length} clusters, from ${FROM} replicas to ${TO}. A pod takes ${DELAYS.start / 1000} s to start and ${DELAYS.stop / 1000} s to stop.`,
  );
  heading('', 'Pods restarted', 'Clusters moved', 'Cluster-seconds with two owners', 'With none', 'Seconds in all');
  const plane = await ControlPlane.start();
  try {
    for (const [index, [name, way]] of Object.entries(WAYS).entries()) {
      const world = await World.open(plane, { namespace: `way-${index}` });
      row(name, ...(await measure(world, way)));
      await world.close();
    }
  } finally {
    await plane.stop();
  }
}

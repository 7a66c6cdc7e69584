// Twelve clusters go from two pods to four.
import { CONTROLLER } from '../harness/argocd.ts';
import { balanceObjects, resyncEvery } from '../harness/configs.ts';
import { clusters } from '../harness/fleet.ts';
import { pause, secondsSince, until } from '../harness/wait.ts';
import type { World } from '../harness/world.ts';

const MAX = 8;
const JITTER = 60;

export interface Rollout {
  readonly strategy: 'live' | 'rolling' | 'x0y';
  readonly envReplicas?: 'exact' | 'max';
}

export interface ScaleUpFigures {
  readonly moved: number;
  readonly restarts: number;
  readonly errors: number;
  /** Both are summed over clusters. The least is the time that it takes to cache those that moved. */
  readonly unwatchedSeconds: number;
  readonly leastSeconds: number;
  readonly settledAfterSeconds: number;
}

export async function scaleUp(world: World, rollout: Rollout): Promise<ScaleUpFigures> {
  const { watches, applications } = world;
  await world.start({
    replicas: 2,
    clusters: clusters(12, (index) => ({ shard: index % 2, apps: 10, objects: 500, listSeconds: 30 })),
    settings: resyncEvery(120, JITTER),
    // An install that has run with `max` for a while has had its one restart.
    env: rollout.envReplicas === 'max' ? [{ name: 'ARGOCD_CONTROLLER_REPLICAS', value: String(MAX) }] : [],
  });
  await world.reconciled(400);
  await world.shardkeeper.install(balanceObjects({ min: 2, max: MAX }, { rollout }));
  await world.settled(2);
  // The pods publish their gauges every 30 s, and the planner needs them all to choose the moves in one go.
  await pause(40);

  const before = await world.shards();
  const began = Date.now();
  await world.annotate(CONTROLLER, 'replicas', 4);
  await until('four pods share the clusters', 900, async () => {
    await world.assertSettled(4);
    return new Set(Object.values(world.watchers()).flat()).size === 4;
  });
  const settledAfterSeconds = secondsSince(began);
  // What an old owner had queued comes due within the jitter.
  await pause(JITTER + 5 - secondsSince(Math.max(...watches.ended(began).map(({ to }) => to!))));
  await world.settled(4);

  const after = await world.shards();
  const names = Object.keys(after);
  const moved = names.filter((name) => before[name] !== after[name]);
  const total = (seconds: number[]): number => seconds.reduce((a, b) => a + b, 0);
  return {
    moved: moved.length,
    restarts: world.restarts(began).length,
    errors: applications.errors.since(began).length,
    unwatchedSeconds: total(names.map((name) => watches.unwatchedSeconds(name, began, Date.now()))),
    leastSeconds: total(moved.map((name) => watches.cachingSeconds(name))),
    settledAfterSeconds,
  };
}

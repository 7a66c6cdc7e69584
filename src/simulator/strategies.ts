import type { Config } from '../config/schema.ts';
import { firstStepOf, type Fleet, valueAt } from '../model/fleet.ts';
import { SHARDING_ALGORITHMS, type ShardingAlgorithm } from '../model/sharding-algorithms.ts';
import { MINUTE } from '../model/time.ts';
import { decide, History, readMemory } from '../planner/index.ts';
import { clamp } from '../planner/statistics.ts';
import { plannerCluster, podsOf, pollingEachStep, recordedReplicas, sampleWithPods } from './fleet-input.ts';

export interface State {
  readonly step: number;
  readonly replicas: number;
  /** Every cluster that exists by then. */
  readonly assignments: ReadonlyMap<string, number>;
  readonly reason?: string;
}

/** A week of 200 clusters in steps of five minutes. A larger fleet file is planned less often than it is sampled. */
const MOST_CLUSTER_PASSES = 2016 * 200;
const LONGEST_PAUSE = 15 * MINUTE;

/** The real planner, which sees each sample only once its time has come. */
export function* replayPlanner(fleet: Fleet, settings: Config, fixedReplicas?: number): Generator<State> {
  const config = pollingEachStep(settings, fleet);
  const history = new History(config);
  const joins = fleet.clusters.map(firstStepOf);
  const stride = clamp(
    Math.ceil((fleet.steps * joins.length) / MOST_CLUSTER_PASSES),
    1,
    Math.floor(LONGEST_PAUSE / fleet.step),
  );
  const pods = podsOf(fleet);
  let replicas = fixedReplicas ?? recordedReplicas(fleet);
  const recorded = fleet.clusters.map((cluster) => plannerCluster(cluster, replicas));
  let assignments: State['assignments'] = new Map();
  let memory = readMemory();

  for (let step = 0; step < fleet.steps; step++) {
    const sample = sampleWithPods(fleet, step);
    history.add(sample);
    if (step % stride !== 0 && !joins.includes(step)) continue;
    const clusters = recorded
      .filter((_, index) => (joins[index] ?? -1) >= 0 && (joins[index] ?? -1) <= step)
      .map((cluster) => ({
        ...cluster,
        shard: step === 0 || cluster.fixed ? cluster.shard : assignments.get(cluster.server),
        // The recorded pods used what they did under the recorded placement.
        servedOn: sample.pods && cluster.shard,
      }));
    const decision = decide({ now: sample.at, clusters, replicas, fixedReplicas, history, memory, ...pods }, config);
    ({ replicas, assignments } = decision.target);
    memory = decision.memory;
    yield { step, replicas, assignments, reason: decision.target.reason };
  }
}

/** One of Argo CD's own algorithms, which it runs again whenever a cluster or an app comes or goes. */
export function* replayAlgorithm(fleet: Fleet, algorithm: ShardingAlgorithm, replicas: number): Generator<State> {
  const present = new Map<string, { server: string; uid: string; apps: number }>();
  const joins = fleet.clusters.map(firstStepOf);
  for (let step = 0; step < fleet.steps; step++) {
    let changed = step === 0;
    for (const [index, { server, uid, metrics }] of fleet.clusters.entries()) {
      const known = present.get(server)?.apps;
      const apps = Math.max(0, valueAt(metrics.apps, step) ?? known ?? 0);
      if (known === undefined ? joins[index] !== step : known === apps) continue;
      present.set(server, { server, uid, apps });
      changed = true;
    }
    if (changed) yield { step, replicas, assignments: SHARDING_ALGORITHMS[algorithm]([...present.values()], replicas) };
  }
}

import { configOf } from '../config/config.ts';
import type { Config } from '../config/schema.ts';
import type { Fleet } from '../load/fleet.ts';
import { recordedReplicas } from './fleet-input.ts';
import { ForecastRecorder } from './forecast-recorder.ts';
import { firstScoredStep, scoreOf } from './score.ts';
import type { Simulation, StrategyRun } from './simulation.ts';
import { replayAlgorithm, replayPlanner, type StrategyState } from './strategies.ts';
import { changesOf, timelineOf } from './timeline.ts';

const BUILT_IN = ['legacy', 'round-robin', 'consistent-hashing'] as const;

/** Replays a fleet through our planner and the alternatives. `replicas` fixes the count for all of them. */
export function simulate(fleet: Fleet, config: Config, replicas?: number): Simulation {
  const ours = runOf('shardkeeper', fleet, replayPlanner(fleet, config, replicas));
  // argocd-autoscaler reads neither our annotations nor the pods.
  const bare = {
    ...fleet,
    controller: undefined,
    clusters: fleet.clusters.map((cluster) => ({ ...cluster, annotations: {} })),
  };
  const reference = replayPlanner(bare, configOf({ preset: 'argocd-autoscaler' }), replicas);
  // Argo CD never changes its count, so it gets the recorded one, or else our mean.
  const count = replicas ?? recordedReplicas(fleet) ?? Math.round(ours.score.replicas.mean);
  return {
    fleet,
    scoredFrom: firstScoredStep(fleet),
    strategies: [
      ours,
      runOf('argocd-autoscaler', fleet, reference),
      ...BUILT_IN.map((algorithm) => runOf(algorithm, fleet, replayAlgorithm(fleet, algorithm, count))),
    ],
  };
}

export function runOf(name: string, fleet: Fleet, states: Iterable<StrategyState>): StrategyRun {
  const recorder = new ForecastRecorder(fleet.steps);
  const decisions = changesOf(recorder.watching(states));
  const timeline = timelineOf(fleet, decisions);
  return { name, decisions, timeline, score: scoreOf(timeline, fleet), forecast: recorder.outcome };
}

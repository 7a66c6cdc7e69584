// The rollout: from the plan, the target and what is observed, to the next plan and the writes that carry it out.
// It is level-triggered. A pass remembers nothing but what the ConfigMap holds.
import type { Refresh } from '../argocd/application.ts';
import { announceContestedPins, announceMoves, announceOpenShards, withdrawMoves } from './announce.ts';
import { type Draft, NO_WEBHOOK, type Stage, withFindings, withPlan, withProgress } from './draft.ts';
import { nextEviction } from './evictions.ts';
import { faultFindings, unconfirmedFindings } from './faults.ts';
import { dropPreparations, followHandovers, openRepairs } from './handover/after-move.ts';
import { giveBack } from './handover/give-back.ts';
import { postponeUnwritten } from './handover/postpone.ts';
import { handoverProblems } from './handover/problems.ts';
import { refreshesDue } from './handover/refreshes.ts';
import { endSyncWait } from './handover/syncs.ts';
import { followStalls } from './health/restarts.ts';
import { chooseEnvReplicas, grow, shrink } from './live/count.ts';
import { makeMoves } from './live/moves.ts';
import { reportMissingPod, retrySteps } from './missing-pods.ts';
import { isWebhookLost, type Observation } from './observation.ts';
import { enforceSizes } from './pod-resources.ts';
import { resizeFindings, resizeSteps } from './resize/index.ts';
import { rolling } from './rolling.ts';
import { inOrder } from './settling.ts';
import { disownSteps, scaleSteps, shardSteps, type Step } from './steps.ts';
import { PAUSED, SCALED_TO_ZERO } from './suspension.ts';
import { unknowns } from './unknowns.ts';
import { assignUnowned } from './unowned.ts';
import { continueCycle, x0y } from './x0y.ts';

export { adopt, planAsFound } from './adopt.ts';
export type { Draft } from './draft.ts';
export { type Unconfirmed, whyUnconfirmed } from './confirmation.ts';
export { observedFaults, ownershipFaults, unconfirmedMoves } from './faults.ts';
export { clustersClaimedBy, type Evidence, evidenceOf } from './health/evidence.ts';
export { isKillOutdated } from './health/oom-kills.ts';
export { healthOf, troubleOf } from './health/pod-health.ts';
export { isStuck } from './health/stalls.ts';
export { type Needs, needsOf } from './needs.ts';
export { podName, type Observation, observe } from './observation.ts';
export { describeSize, reachableMemory } from './resize/index.ts';
export type { Step } from './steps.ts';
export { RELEASED, SCALED_TO_ZERO, suspension, unsupported } from './suspension.ts';
export { awaitingAdoption } from './unknowns.ts';

export interface Outcome extends Draft {
  /** To be taken only once the plan is stored. They do not depend on each other. */
  readonly steps: readonly Step[];
  readonly refreshes: readonly Refresh[];
}

/** Moves that `rolling` wrote are ordinary assignments to any other strategy. */
const forgetRolling: Stage = (draft) => withProgress(draft, { written: undefined });

const STRATEGIES: Readonly<Record<Observation['config']['rollout']['strategy'], Stage>> = {
  live: inOrder(forgetRolling, grow, makeMoves, shrink, chooseEnvReplicas, announceMoves),
  rolling,
  x0y: inOrder(forgetRolling, x0y),
};

/** Keeps `envReplicas` up with a count that someone else has raised. */
const coverCount: Stage = (draft) =>
  withPlan(draft, { envReplicas: Math.max(draft.plan.envReplicas, draft.plan.replicas) });

/** One pass, on a draft that `adopt` has brought up to date. */
export function advance(adopted: Draft, observation: Observation): Outcome {
  const { config, controller } = observation;
  if (adopted.plan.cycle) {
    const draft = endSyncWait(inOrder(continueCycle)(adopted, observation));
    const steps = [...shardSteps(draft, observation), ...scaleSteps(draft, observation), ...retrySteps(observation)];
    return { ...draft, steps, refreshes: [] };
  }
  if (controller.replicas === 0) return { ...withFindings(adopted, SCALED_TO_ZERO), steps: [], refreshes: [] };

  const unknown = unknowns(adopted.plan, observation);
  const observed = withFindings(
    followStalls(adopted, observation),
    ...faultFindings(observation),
    ...unknown,
    ...resizeFindings(adopted, observation),
  );
  if (config.mode === 'recommend') {
    const unprepared = dropPreparations(endSyncWait(observed), () => false);
    return { ...followHandovers(unprepared, observation), steps: [], refreshes: [] };
  }

  const { steps, ...draft } = enforce(observed, observation, unknown.length === 0);
  const problems = [...handoverProblems(draft, observation), ...unconfirmedFindings(draft, observation)];
  return { ...endSyncWait(withFindings(draft, ...problems)), steps, refreshes: refreshesDue(draft, observation) };
}

/** Repairs go ahead unless paused. Changes need `auto`, and that nothing they rest on is unknown. */
function enforce(observed: Draft, observation: Observation, known: boolean): Omit<Outcome, 'refreshes'> {
  const { config, controller } = observation;
  const paused = controller.overrides.paused === true;
  const acting = config.mode === 'auto' && !paused;
  const repairs = paused ? [] : [assignUnowned, giveBack, openRepairs, enforceSizes];
  // A rolling restart whose shards are written must be finished, or some would have no pod.
  const changing = known || observed.progress.written === true;
  const changes = changing ? [acting ? STRATEGIES[config.rollout.strategy] : chooseEnvReplicas] : [];
  const withdrawPreparations: Stage = (draft) =>
    dropPreparations(draft, (server, to) => acting && known && draft.plan.arriving.get(server) === to);
  const draft = inOrder(
    announceContestedPins,
    postponeUnwritten,
    withdrawMoves,
    withdrawPreparations,
    ...repairs,
    followHandovers,
    ...changes,
    coverCount,
    announceOpenShards,
    reportMissingPod,
  )(observed, observation);

  const upkeep = [...shardSteps(draft, observation), ...disownSteps(observation), ...retrySteps(observation)];
  if (!acting) return { ...(paused ? withFindings(draft, PAUSED) : draft), steps: upkeep };

  const eviction = nextEviction(draft, observation, known);
  return {
    ...withFindings(eviction.draft, ...(isWebhookLost(observation) ? [NO_WEBHOOK] : [])),
    steps: [...upkeep, ...resizeSteps(draft, observation), ...scaleSteps(draft, observation), ...eviction.steps],
  };
}

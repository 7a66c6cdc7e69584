// The rollout: from the plan, the target and what is observed, to the next plan and the writes that carry it out.
// It is level-triggered. A pass remembers nothing but what the ConfigMap holds.
import { announceContestedPins, announceMoves, announceOpenShards, withdrawMoves } from './announce.ts';
import { type Draft, NO_WEBHOOK, type Stage, withFindings, withPlan, withProgress } from './draft.ts';
import { nextEviction } from './evictions.ts';
import { faultFindings } from './faults.ts';
import { chooseEnvReplicas, grow, shrink } from './live/count.ts';
import { makeMoves } from './live/moves.ts';
import { rescue } from './rescue.ts';
import { rolling } from './rolling.ts';
import { inOrder } from './settling.ts';
import { isWebhookLost, type Situation } from './situation.ts';
import { enforceSizes } from './sizes.ts';
import { disownSteps, scaleSteps, shardSteps, type Step } from './steps.ts';
import { PAUSED, SCALED_TO_ZERO } from './suspension.ts';
import { continueCycle, x0y } from './x0y.ts';

export { adopt, planAsFound } from './adopt.ts';
export type { Draft } from './draft.ts';
export { ownershipFaults } from './faults.ts';
export { podName, type Situation, situationOf } from './situation.ts';
export type { Step } from './steps.ts';
export { RELEASED, SCALED_TO_ZERO, suspension, unsupported } from './suspension.ts';

export interface Outcome extends Draft {
  /** To be taken only once the plan is stored. They do not depend on each other. */
  readonly steps: readonly Step[];
}

/** Moves that `rolling` wrote are ordinary assignments to any other strategy. */
const forgetRolling: Stage = (draft) => withProgress(draft, { written: undefined });

const STRATEGIES: Readonly<Record<Situation['config']['rollout']['strategy'], Stage>> = {
  live: inOrder(forgetRolling, grow, makeMoves, shrink, chooseEnvReplicas, announceMoves),
  rolling,
  x0y: inOrder(forgetRolling, x0y),
};

/** Keeps R up with a count that someone else has raised. */
const coverCount: Stage = (draft) =>
  withPlan(draft, { envReplicas: Math.max(draft.plan.envReplicas, draft.plan.replicas) });

/** One pass, on a draft that `adopt` has brought up to date. */
export function advance(adopted: Draft, situation: Situation): Outcome {
  const { config, controller } = situation;
  if (adopted.plan.cycle) {
    const draft = inOrder(continueCycle)(adopted, situation);
    return { ...draft, steps: [...shardSteps(draft, situation), ...scaleSteps(draft, situation)] };
  }
  if (controller.replicas === 0) return { ...withFindings(adopted, SCALED_TO_ZERO), steps: [] };

  const observed = withFindings(adopted, ...faultFindings(situation));
  if (config.mode === 'recommend') return { ...observed, steps: [] };

  const paused = controller.overrides.paused === true;
  const acting = config.mode === 'auto' && !paused;
  const repairs = paused ? [] : [rescue, enforceSizes];
  const changes = acting ? STRATEGIES[config.rollout.strategy] : chooseEnvReplicas;
  const stages = [announceContestedPins, withdrawMoves, ...repairs, changes, coverCount, announceOpenShards];
  const draft = inOrder(...stages)(observed, situation);

  const upkeep = [...shardSteps(draft, situation), ...disownSteps(situation)];
  if (!acting) return { ...(paused ? withFindings(draft, PAUSED) : draft), steps: upkeep };

  const eviction = nextEviction(draft, situation);
  const unanswered = isWebhookLost(situation) ? [NO_WEBHOOK] : [];
  return {
    ...withFindings(draft, ...eviction.findings, ...unanswered),
    steps: [...upkeep, ...scaleSteps(draft, situation), ...eviction.steps],
  };
}

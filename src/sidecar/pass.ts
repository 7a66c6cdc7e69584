// One pass of the sidecar, with no I/O: adopt what is there, aim, advance, and say how things stand.
import type { Refresh } from '../model/application.ts';
import { conditionsOf, type Statement, statementsOf } from '../model/condition.ts';
import type { Finding } from '../model/finding.ts';
import { type Plan, planOf } from '../model/plan.ts';
import { pendingMoves, type PlanRecord, restingState, type State } from '../model/state.ts';
import { counted } from '../model/text.ts';
import {
  adopt,
  advance,
  planAsFound,
  RELEASED,
  SCALED_TO_ZERO,
  type Situation,
  type Step,
  type Unconfirmed,
  unsupported,
  whyUnconfirmed,
} from '../rollout/index.ts';
import type { Aim } from './strategist.ts';

export interface Pass {
  readonly plan: Plan;
  readonly state: State;
  readonly findings: readonly Finding[];
  readonly steps: readonly Step[];
  readonly refreshes?: readonly Refresh[];
  /** Why the pods are not seen to follow the plan, if they are not. */
  readonly unconfirmed?: Unconfirmed | undefined;
}

/** Asks the planner where to head. */
export type Aiming = (plan: Plan, state: State) => Aim;

const NOTHING_ENFORCED = planOf({ replicas: 1, assignments: new Map(), suspended: 'unsupported' });

/** Leaves the plan as it is, and says why. */
export function standStill(stored: PlanRecord | undefined, finding: Finding): Pass {
  const plan = stored?.plan ?? NOTHING_ENFORCED;
  return { plan, state: stored?.state ?? restingState(plan), findings: [finding], steps: [] };
}

export function pass(stored: PlanRecord | undefined, situation: Situation, aimFor: Aiming): Pass {
  const { config, controller } = situation;
  if (stored?.plan.suspended === 'released') return standStill(stored, RELEASED);
  const refusal = unsupported(controller, config);
  if (refusal && !stored?.plan.cycle) return standStill(undefined, refusal);

  const resumed = stored?.plan.suspended ? undefined : stored;
  if (!resumed && controller.replicas === 0) return standStill(undefined, SCALED_TO_ZERO);
  const { plan, state } = startingPoint(resumed, situation);

  const adopted = adopt({ plan, target: state.target, progress: state.progress, findings: [] }, situation);
  const { findings: planning, ...aim } = aimFor(adopted.plan, state);
  const outcome = advance({ ...adopted, target: aim.target }, situation);
  return {
    plan: outcome.plan,
    state: { ...aim, progress: outcome.progress },
    findings: [...outcome.findings, ...planning],
    steps: outcome.steps,
    refreshes: outcome.refreshes,
    unconfirmed: whyUnconfirmed(outcome.plan, situation),
  };
}

function startingPoint(stored: PlanRecord | undefined, situation: Situation): Pick<PlanRecord, 'plan' | 'state'> {
  // In recommend mode nothing is enforced, so what is in force is whatever is found.
  const mirrors = situation.config.mode === 'recommend' && situation.controller.replicas > 0 && !stored?.plan.cycle;
  if (stored) return mirrors ? { plan: planAsFound(situation), state: stored.state } : stored;
  const plan = planAsFound(situation);
  const state = restingState(plan);
  return { plan, state: { ...state, progress: { ...state.progress, changedAt: situation.now } } };
}

/** The record to store after a pass. `Converged` comes first, and the other conditions only while they are true. */
export function recordOf(
  result: Pass,
  stored: PlanRecord | undefined,
  { mode, now }: { mode: Situation['config']['mode']; now: number },
): PlanRecord {
  const statements = [convergence(result, mode), ...statementsOf(result.findings)];
  return {
    plan: result.plan,
    state: result.state,
    conditions: conditionsOf(statements, stored?.conditions ?? [], now),
  };
}

function convergence(result: Pass, mode: Situation['config']['mode']): Statement {
  const {
    plan,
    state: { target, progress },
    steps,
    findings,
    unconfirmed,
  } = result;
  const unconverged = (reason: string, message: string): Statement => ({
    type: 'Converged',
    status: 'False',
    reason,
    message,
  });
  if (findings.some(({ type }) => type === 'Suspended')) return unconverged('Suspended', 'the rollout is suspended');

  const moves = pendingMoves(plan, target).length;
  const changes = [
    ...(target.replicas === plan.replicas ? [] : [`scale to ${target.replicas}`]),
    ...(moves === 0 ? [] : [`move ${counted(moves, 'cluster')}`]),
  ].join(' and ');
  if (changes !== '') {
    return mode === 'auto'
      ? unconverged('RollingOut', `yet to ${changes}`)
      : unconverged('Recommending', `mode is ${mode}; auto would ${changes}`);
  }
  if (steps.length > 0 || plan.cycle) return unconverged('RollingOut', 'bringing the secrets and the pods to the plan');
  if (progress.handovers.size > 0) {
    return unconverged('RollingOut', `handing over ${counted(progress.handovers.size, 'cluster')}`);
  }
  if (unconfirmed) return unconverged(unconfirmed.reason, unconfirmed.message);
  const fault = findings.find(({ type, reason }) => type === 'OwnershipFault' || reason === 'ReplicasUnknown');
  if (fault) return unconverged('Unconfirmed', fault.message);
  return { type: 'Converged', status: 'True', reason: 'AtTarget', message: 'the target is in force' };
}

// The size that each pod should have: the template's, raised to its advice as far as the namespace allows.
import { type PodSize, RESOURCE_NAMES, type ResourceName } from '../../argocd/controller.ts';
import type { Bounds } from '../../argocd/install.ts';
import { type Amounts, amountsOf, raise } from '../../resources/raise.ts';
import type { Draft } from '../draft.ts';
import { type Observation, podAt } from '../observation.ts';
import { QuotaLedger } from './quota-ledger.ts';

export interface Goal extends Amounts {
  /** The ResourceQuota that holds it below the advice, if one does. */
  readonly quota?: string | undefined;
}

export type PodGoals = Partial<Record<ResourceName, Goal>>;

export type Intent = Pick<Draft, 'plan' | 'target' | 'progress'>;

/** By ordinal. There are none unless `resources.mode` is `inject`, nor for a pod whose size could not be scheduled. */
export function goalsOf(intent: Intent, observation: Observation): Map<number, PodGoals> {
  return shareOut(intent, observation).goals;
}

/** The goals, and what they leave of the quotas. */
export function shareOut(
  { plan, target, progress }: Intent,
  observation: Observation,
): { readonly goals: Map<number, PodGoals>; readonly ledger: QuotaLedger } {
  const ledger = new QuotaLedger(observation, Math.max(plan.replicas, target.replicas));
  const goals = new Map<number, PodGoals>();
  if (observation.config.resources.mode !== 'inject') return { goals, ledger };
  for (const [ordinal, advice] of target.requests) {
    if (progress.fallbacks.has(ordinal)) continue;
    const forPod: PodGoals = {};
    for (const resource of RESOURCE_NAMES) {
      const request = advice[resource];
      if (!request) continue;
      const goal = goalFor({ ordinal, resource, request }, ledger.boundsOn(ordinal), observation);
      ledger.reserve(ordinal, resource, goal, unraised(ordinal, observation).others);
      forPod[resource] = goal;
    }
    goals.set(ordinal, forPod);
  }
  return { goals, ledger };
}

interface Advice {
  readonly ordinal: number;
  readonly resource: ResourceName;
  readonly request: number;
}

export function goalFor({ ordinal, resource, request }: Advice, bounds: Bounds, observation: Observation): Goal {
  const size = unraised(ordinal, observation);
  const wish = { request, max: observation.config.resources.max[resource] };
  const within = (quotas: Bounds['quotas']): Amounts =>
    raise(resource, size, wish, { ...bounds, quotas }) ?? amountsOf(size.own, resource);
  const unbounded = within([]).request;
  return {
    ...within(bounds.quotas),
    quota: bounds.quotas.find((quota) => within([quota]).request < unbounded)?.name,
  };
}

/** A pod's size without us. The proportion of limit to request is the template's, as a pod's own drifts with resizes. */
function unraised(ordinal: number, observation: Observation): PodSize {
  const { size } = observation.controller.template;
  return { ...size, others: podAt(observation, ordinal)?.allocation.asked.others ?? size.others };
}

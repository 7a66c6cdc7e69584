import { type Finding, FINDING_TYPES } from '../model/finding.ts';
import { loadInForce, pendingMoves, type PlanRecord } from '../model/state.ts';
import { ownershipFaults, type Situation } from '../rollout/index.ts';
import type { PlannerMetrics } from '../telemetry/metrics.ts';

export function showFindings(metrics: PlannerMetrics, findings: readonly Finding[], converged: boolean): void {
  metrics.conditions.set({ type: 'Converged' }, Number(converged));
  for (const type of FINDING_TYPES) {
    metrics.conditions.set({ type }, Number(findings.some((finding) => finding.type === type)));
  }
}

export function showPlan(metrics: PlannerMetrics, record: PlanRecord, situation: Situation): void {
  const { plan } = record;
  const { target } = record.state;
  metrics.replicas.set({ state: 'target' }, target.replicas);
  metrics.replicas.set({ state: 'planned' }, plan.replicas);
  metrics.replicas.set({ state: 'ready' }, situation.pods.filter(({ ready }) => ready).length);
  metrics.pendingMoves.set(pendingMoves(plan, target).length);

  metrics.load.reset();
  loadInForce(record).forEach((load, shard) => {
    for (const [metric, value] of Object.entries(load)) metrics.load.set({ shard, metric }, value);
  });

  const faults = ownershipFaults(situation, situation.ownership);
  const ownerless = faults.filter(({ owners }) => owners.length === 0).length;
  metrics.ownershipFaults.set({ fault: 'no_owner' }, ownerless);
  metrics.ownershipFaults.set({ fault: 'two_owners' }, faults.length - ownerless);
}

/** A follower reports nothing of the plan, so that no query counts it twice. */
export function showFollower(metrics: PlannerMetrics): void {
  const { leader, planAge, replicas, load, pendingMoves, ownershipFaults, conditions } = metrics;
  for (const gauge of [leader, planAge, replicas, load, pendingMoves, ownershipFaults, conditions]) gauge.reset();
}

// An install is known by its Deployment, which an upgrade keeps and an uninstall deletes.
import { MUTATING } from '../kube/added-hooks.ts';
import { type KubeApi, timeOf } from '../kube/api.ts';
import { readOwnDeployment } from '../kube/installed-config.ts';
import { readPlan } from '../kube/plan-store.ts';
import { findRegistration } from '../kube/registration.ts';
import type { PlanRecord } from '../plan/state.ts';

export async function installIdOf(api: KubeApi): Promise<string> {
  return (await readOwnDeployment(api))?.metadata?.uid ?? 'none';
}

/** A release holds against the install that it released. To a later one, there is no plan yet. */
export async function unlessReinstalled(api: KubeApi, stored: PlanRecord | undefined): Promise<PlanRecord | undefined> {
  if (stored?.plan.suspended !== 'released') return stored;
  const { uid, creationTimestamp, deletionTimestamp } = (await readOwnDeployment(api))?.metadata ?? {};
  if (uid === undefined || deletionTimestamp) return stored;
  const { releasedFrom } = stored.plan;
  if (releasedFrom !== undefined) return releasedFrom === uid ? stored : undefined;
  // Earlier versions did not record the install.
  const releasedAt = timeOf(stored.conditions.find(({ type }) => type === 'Suspended')?.lastTransitionTime);
  return (timeOf(creationTimestamp) ?? 0) > (releasedAt ?? Infinity) ? undefined : stored;
}

/**
 * Whether we are being uninstalled with no release made. Argo CD deletes by sync wave: first the hooks, then our
 * Deployment, and our rights only when its pods have ended.
 */
export async function isUninstallingUnreleased(api: KubeApi, webhookConfiguration: string): Promise<boolean> {
  if (!(await readOwnDeployment(api))?.metadata?.deletionTimestamp) return false;
  if (await findRegistration(api, MUTATING, webhookConfiguration)) return false;
  const stored = await readPlan(api);
  return stored.kind === 'valid' && stored.record.plan.suspended === undefined;
}

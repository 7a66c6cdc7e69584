import type { KubeApi } from '../kube/api.ts';
import { LEASE_NAME } from '../kube/lease.ts';
import { formatDuration, MINUTE } from '../lib/time.ts';

/** Far above the Lease's duration, because this machine's clock and the planner's need not agree. */
const LONGEST_SILENCE = 2 * MINUTE;

export interface Leadership {
  /** Whether a planner is at work. If none is, the plan and its conditions are as the last one left them. */
  readonly running: boolean;
  readonly message: string;
}

export async function readLeadership(api: KubeApi, now: number): Promise<Leadership> {
  const { holderIdentity, renewTime } = (await api.get('leases', LEASE_NAME))?.spec ?? {};
  if (!holderIdentity || !renewTime) return { running: false, message: 'no planner holds the Lease' };
  const silence = now - new Date(renewTime).getTime();
  return silence < LONGEST_SILENCE
    ? { running: true, message: `${holderIdentity} holds the Lease` }
    : { running: false, message: `${holderIdentity} last renewed the Lease ${formatDuration(silence)} ago` };
}

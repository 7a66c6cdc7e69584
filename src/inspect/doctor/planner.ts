import { LEASE_NAME } from '../../kube/lease.ts';
import { PLAN_NAME } from '../../model/plan.ts';
import { counted } from '../../model/text.ts';
import { formatDuration, MINUTE } from '../../model/time.ts';
import { causeAndMend, type Check, failure, ok, unlessAny, warning } from './check.ts';

const PLANNER_LOG = 'read kubectl logs deployment/shardkeeper -c planner';

// Far above the Lease's duration, because this machine's clock and the planner's need not agree.
const SILENCE = 2 * MINUTE;

export const checkLeader: Check = async ({ api, now }) => {
  const { holderIdentity, renewTime } = (await api.get('leases', LEASE_NAME))?.spec ?? {};
  if (!holderIdentity || !renewTime)
    return [failure('no planner holds the Lease', `check that a pod is running, and ${PLANNER_LOG}`)];
  const silence = now - new Date(renewTime).getTime();
  if (silence < SILENCE) return [ok(`${holderIdentity} holds the Lease`)];
  return [failure(`${holderIdentity} last renewed the Lease ${formatDuration(silence)} ago`, PLANNER_LOG)];
};

export const checkPlan: Check = ({ stored }) => {
  if (stored.kind === 'absent') return [failure(`there is no ConfigMap ${PLAN_NAME}`, PLANNER_LOG)];
  if (stored.kind !== 'valid') {
    return [failure(...causeAndMend(stored.problem, `delete ConfigMap ${PLAN_NAME}; it is rebuilt with no move`))];
  }
  const { plan, conditions } = stored.record;
  // Waiting for a gain to last is the planner at work, not a fault.
  const troubles = conditions
    .filter(({ type }) => type !== 'Converged' && type !== 'Holding')
    .flatMap(({ type, message }) =>
      message
        .split(' | ')
        .map((text) => warning(...causeAndMend(`${type}: ${text}`, `see ${type} in docs/troubleshooting.md`))),
    );
  return unlessAny(
    troubles,
    `${counted(plan.assignments.size, 'cluster')} planned on ${counted(plan.replicas, 'replica')}`,
  );
};

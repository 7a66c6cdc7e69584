import { counted } from '../../lib/text.ts';
import { type Condition, messagesOf } from '../../plan/condition.ts';
import { PLAN_NAME } from '../../plan/plan.ts';
import { readLeadership } from '../leadership.ts';
import { causeAndFix, type Check, type CheckResult, failure, ok, unlessAny, unread, warning } from './check.ts';

const PLANNER_LOG = 'read kubectl logs deployment/shardkeeper -c planner';

export const checkLeader: Check = async ({ api, now }) => {
  const { running, message } = await readLeadership(api, now);
  return [running ? ok(message) : failure(message, `check that a pod is running, and ${PLANNER_LOG}`)];
};

export const checkPlan: Check = ({ stored }) => {
  if (!stored) return [unread(`ConfigMap ${PLAN_NAME}`)];
  if (stored.kind === 'absent') return [failure(`there is no ConfigMap ${PLAN_NAME}`, PLANNER_LOG)];
  if (stored.kind !== 'valid') {
    return [failure(...causeAndFix(stored.problem, `delete ConfigMap ${PLAN_NAME}; it is rebuilt with no move`))];
  }
  const { plan, conditions } = stored.record;
  // Waiting for a gain to last is the planner at work, not a fault.
  const troubles = conditions.filter(({ type }) => type !== 'Converged' && type !== 'Holding').flatMap(warningsOf);
  return unlessAny(
    troubles,
    `${counted(plan.assignments.size, 'cluster')} planned on ${counted(plan.replicas, 'replica')}`,
  );
};

function warningsOf(condition: Condition): CheckResult[] {
  const { type } = condition;
  const lookUp = `see ${type} in docs/troubleshooting.md`;
  return messagesOf(condition).map((message) => warning(...causeAndFix(`${type}: ${message}`, lookUp)));
}

import { SECOND } from '../lib/time.ts';
import { blocker, type Draft, withFindings } from './draft.ts';
import { isWebhookServing, type Observation, podName } from './observation.ts';
import type { Step } from './steps.ts';

/** A workload's controller that is not backing off creates a pod well within this. */
const PATIENCE = 5 * SECOND;

/** The lowest pod that could have been created a while ago, and now would be admitted. */
function overduePod(observation: Observation): string | undefined {
  const [shard] = [...observation.missingSince].find(([, since]) => observation.now - since >= PATIENCE) ?? [];
  return shard === undefined || !isWebhookServing(observation) ? undefined : podName(observation, shard);
}

/** A pod that was refused while no webhook answered would otherwise wait out a back-off as long as the outage. */
export function retrySteps(observation: Observation): Step[] {
  const pod = overduePod(observation);
  if (pod === undefined || observation.controller.overrides.paused) return [];
  return [{ kind: 'retry', reason: `pod ${pod} is missing, and Kubernetes backs off after a pod is refused` }];
}

export function reportMissingPod(draft: Draft, observation: Observation): Draft {
  const pod = overduePod(observation);
  if (pod === undefined) return draft;
  const { kind, name, overrides } = observation.controller;
  const fix = overrides.paused ? 'unpause it to have that tried again at once' : 'its Events say why';
  return withFindings(draft, blocker('PodMissing', `${kind} ${name} has not created pod ${pod}; ${fix}`));
}

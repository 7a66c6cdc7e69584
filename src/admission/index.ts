import { PROBE_ANNOTATION, PROBE_ANSWER } from '../model/overrides.ts';
import { mutatePod } from './pod.ts';
import { type AdmissionContext, type AdmissionRequest, isEnforcing, writeOf } from './request.ts';
import { mutateSecret } from './secret.ts';
import { validateSecret, validateWorkload } from './validation.ts';
import { refused, setKey, UNTOUCHED, type Verdict } from './verdict.ts';
import { mutateWorkload } from './workload.ts';

export { type AdmissionContext, type AdmissionRequest, UNTOUCHED, type Verdict };

export function mutate(request: AdmissionRequest, context: AdmissionContext): Verdict {
  const verdict = isEnforcing(context) ? enforce(request, context) : UNTOUCHED;
  const annotations = request.dryRun ? request.object?.metadata?.annotations : undefined;
  if ((annotations?.[PROBE_ANNOTATION] ?? PROBE_ANSWER) === PROBE_ANSWER) return verdict;
  const answer = setKey('/metadata/annotations', annotations, PROBE_ANNOTATION, PROBE_ANSWER);
  return { ...verdict, patch: [...verdict.patch, answer] };
}

function enforce(request: AdmissionRequest, context: AdmissionContext): Verdict {
  const secret = writeOf(request, 'Secret');
  if (secret) return mutateSecret(secret, context);
  const pod = writeOf(request, 'Pod');
  if (pod && request.operation === 'CREATE') return mutatePod(pod.written, context);
  const workload = writeOf(request, 'StatefulSet', 'Deployment');
  return workload ? mutateWorkload(workload, context) : UNTOUCHED;
}

function judge(request: AdmissionRequest, context: AdmissionContext): Verdict {
  const secret = writeOf(request, 'Secret');
  if (secret) return validateSecret(secret, context);
  const workload = writeOf(request, 'StatefulSet', 'Deployment');
  return workload ? validateWorkload(workload, context) : UNTOUCHED;
}

export function validate(request: AdmissionRequest, context: AdmissionContext): Verdict {
  const verdict = judge(request, context);
  if (verdict.refusal === undefined || isEnforcing(context)) return verdict;
  return { patch: [], warnings: [verdict.refusal, ...verdict.warnings] };
}

/** The answer when `mutate` throws. The planner can repair a secret, but not a pod that started with the wrong R. */
export function fallback(request: AdmissionRequest, context: AdmissionContext): Verdict {
  const isNewPod = request.kind.kind === 'Pod' && request.operation === 'CREATE';
  return isNewPod && isEnforcing(context) ? refused("this pod could not be read; see the webhook's log") : UNTOUCHED;
}

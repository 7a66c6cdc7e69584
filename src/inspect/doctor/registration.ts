import type { V1LabelSelector, V1MutatingWebhook } from '@kubernetes/client-node';
import { resourceOf } from '../../kube/controller.ts';
import { CLUSTER_SECRETS } from '../../kube/install.ts';
import { hasLabels } from '../../lib/labels.ts';
import {
  type Check,
  type CheckInput,
  type CheckResult,
  failure,
  planIn,
  REAPPLY,
  unlessAny,
  unread,
  warning,
} from './check.ts';

/** What one of our hooks must be called for. */
interface HookTarget {
  readonly resource: string;
  readonly what: string;
  readonly labels: Readonly<Record<string, string>> | undefined;
}

export const checkRegistration: Check = (input) => {
  const { registration, install, workload } = input;
  if (!registration) return [unread('webhook configurations')];
  const { mutating, validating } = registration;
  if (!mutating) return [failure('there is no MutatingWebhookConfiguration for this namespace', REAPPLY)];

  const { controller } = install;
  const guarded: HookTarget[] = [
    { resource: 'secrets', what: 'cluster secrets', labels: CLUSTER_SECRETS.labels },
    { resource: 'pods', what: "the controller's pods", labels: workload.spec?.template.metadata?.labels },
    {
      resource: resourceOf(controller),
      what: `${controller.kind} ${controller.name}`,
      labels: workload.metadata?.labels,
    },
  ];
  const problems = guarded.flatMap((each) => judgeHooks(mutating.webhooks ?? [], each, input));
  if (!validating) {
    problems.push(warning('there is no ValidatingWebhookConfiguration, so bad annotations get in', REAPPLY));
  }
  return unlessAny(problems, 'the hooks select cluster secrets, the controller and its pods');
};

function judgeHooks(
  all: readonly V1MutatingWebhook[],
  { resource, what, labels }: HookTarget,
  input: CheckInput,
): CheckResult[] {
  const hooks = all.filter(({ rules }) => rules?.some(({ resources }) => resources?.includes(resource)));
  const selecting = hooks.filter(({ objectSelector }) => selects(objectSelector, labels));
  if (selecting.length > 0) return resource === 'pods' ? judgeFailurePolicy(selecting, input) : [];
  const fix = hooks[0] ? `make the objectSelector of ${hooks[0].name} match those labels` : REAPPLY;
  return [failure(`no hook selects the labels of ${what}`, fix)];
}

function judgeFailurePolicy(hooks: readonly V1MutatingWebhook[], input: CheckInput): CheckResult[] {
  const failsOpen = hooks.every(({ failurePolicy }) => failurePolicy === 'Ignore');
  if (input.config.mode === 'recommend') {
    if (failsOpen) return [];
    return [
      warning('the pod hook can block controller pods, though the mode is recommend', 'use the recommend install'),
    ];
  }
  // While nothing is enforced, it is open on purpose.
  if (!failsOpen || planIn(input)?.suspended) return [];
  return [
    failure(
      'the pod hook fails open, so a pod could start with the wrong ARGOCD_CONTROLLER_REPLICAS',
      'the planner closes it once a webhook answers, so see the checks of the dry run, the planner and its rights',
    ),
  ];
}

function selects(
  { matchLabels = {}, matchExpressions = [] }: V1LabelSelector = {},
  labels: Readonly<Record<string, string>> = {},
): boolean {
  return (
    hasLabels(labels, matchLabels) &&
    matchExpressions.every(({ key, operator, values = [] }) => {
      const holds = operator.endsWith('In') ? values.includes(labels[key] ?? '') : key in labels;
      return holds === (operator === 'In' || operator === 'Exists');
    })
  );
}

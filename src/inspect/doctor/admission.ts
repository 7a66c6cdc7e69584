import { X509Certificate } from 'node:crypto';
import type { V1LabelSelector } from '@kubernetes/client-node';
import { hasStatus } from '../../kube/api.ts';
import { resourceOf } from '../../kube/controller.ts';
import { webhookAnswers } from '../../kube/probe.ts';
import { messageOf } from '../../model/errors.ts';
import { SECRET_TYPE_LABEL } from '../../model/secret.ts';
import { DAY, formatDuration } from '../../model/time.ts';
import type { WebhookConfiguration } from '../../tls/ca-bundle.ts';
import { certificatesIn, covers, expiryOf } from '../../tls/certificate.ts';
import { type Check, failure, ok, REAPPLY, type Subject, unlessAny, type Verdict, warning } from './check.ts';
import { TLS_SECRET } from './rights.ts';

const WEBHOOK_LOG = 'read kubectl logs deployment/shardkeeper -c webhook';
const UNREAD = warning('you may not read webhook configurations', 'run doctor as someone who may');

function selects(
  { matchLabels = {}, matchExpressions = [] }: V1LabelSelector = {},
  labels: Readonly<Record<string, string>> = {},
): boolean {
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(({ key, operator, values = [] }) => {
      const holds = operator.endsWith('In') ? values.includes(labels[key] ?? '') : key in labels;
      return holds === (operator === 'In' || operator === 'Exists');
    })
  );
}

export const checkRegistration: Check = ({ registration, install, workload, config }) => {
  if (!registration) return [UNREAD];
  const { mutating, validating } = registration;
  if (!mutating) return [failure('there is no MutatingWebhookConfiguration for this namespace', REAPPLY)];
  const guarded = [
    ['secrets', 'cluster secrets', { [SECRET_TYPE_LABEL]: 'cluster' }],
    ['pods', "the controller's pods", workload.spec?.template.metadata?.labels],
    [
      resourceOf(install.controller),
      `${install.controller.kind} ${install.controller.name}`,
      workload.metadata?.labels,
    ],
  ] as const;
  const problems = guarded.flatMap(([resource, what, labels]): Verdict[] => {
    const hooks = (mutating.webhooks ?? []).filter(({ rules }) =>
      rules?.some(({ resources }) => resources?.includes(resource)),
    );
    const hook = hooks.find(({ objectSelector }) => selects(objectSelector, labels));
    if (!hook) {
      const mend = hooks.length > 0 ? `make the objectSelector of ${hooks[0]?.name ?? ''} match those labels` : REAPPLY;
      return [failure(`no hook selects the labels of ${what}`, mend)];
    }
    if (resource !== 'pods' || (hook.failurePolicy === 'Ignore') === (config.mode === 'recommend')) return [];
    return config.mode === 'recommend'
      ? [warning('the pod hook can block controller pods, though the mode is recommend', 'use the recommend install')]
      : [failure('the pod hook fails open, so a pod could start with the wrong R', 'set its failurePolicy to Fail')];
  });
  if (!validating)
    problems.push(warning('there is no ValidatingWebhookConfiguration, so bad annotations get in', REAPPLY));
  return unlessAny(problems, 'the hooks select cluster secrets, the controller and its pods');
};

type ClientConfig = NonNullable<WebhookConfiguration['webhooks']>[number]['clientConfig'];

const decoded = (base64 = ''): string[] => certificatesIn(Buffer.from(base64, 'base64').toString());

/** When the API server stops trusting the webhook, or why it does not now. With no `served`, only the CA is judged. */
function trustedUntil({ caBundle, service, url = '' }: ClientConfig, served: string | undefined): number | string {
  const trusted = decoded(caBundle);
  if (trusted.length === 0) return 'has no caBundle';
  if (!served) return Math.max(...trusted.map(expiryOf));
  const issuers = trusted.filter((ca) => new X509Certificate(served).verify(new X509Certificate(ca).publicKey));
  if (issuers.length === 0) return `does not trust the certificate in Secret ${TLS_SECRET}`;
  const host = service ? `${service.name}.${service.namespace}.svc` : new URL(url).hostname;
  if (!covers(served, host)) return `calls ${host}, which the certificate is not for`;
  return Math.min(expiryOf(served), Math.max(...issuers.map(expiryOf)));
}

export const checkCertificate: Check = async ({ api, registration, now }) => {
  const hooks = [registration?.mutating, registration?.validating].flatMap((found) => found?.webhooks ?? []);
  if (hooks.length === 0) return [];
  const [served] = decoded((await api.get('secrets', TLS_SECRET))?.data?.['tls.crt']);
  const reissue = `${WEBHOOK_LOG}, or with cert-manager see the Certificate's events`;
  let expiry = Infinity;
  for (const { name, clientConfig } of hooks) {
    const until = trustedUntil(clientConfig, served);
    if (typeof until === 'string') return [failure(`hook ${name} ${until}`, reissue)];
    expiry = Math.min(expiry, until);
  }
  if (expiry <= now) return [failure(`the certificate expired ${formatDuration(now - expiry)} ago`, reissue)];
  const summary = `${served ? 'the certificate is trusted, and' : 'the CA'} expires in ${formatDuration(expiry - now)}`;
  return [expiry - now < 7 * DAY ? warning(summary, reissue) : ok(summary)];
};

/** Drops a shard in a dry run. A webhook that guards secrets puts it back. */
async function keepsShard({ api, install, config, stored }: Subject): Promise<Verdict[]> {
  const enforcing = config.mode !== 'recommend' && stored.kind === 'valid' && !stored.record.plan.suspended;
  const cluster = install.clusters.find(
    ({ fixed, shard = -1 }) => !fixed && shard >= 0 && shard < install.controller.replicas,
  );
  const name = cluster?.secrets[0]?.name;
  if (!enforcing || name === undefined) return [];
  const { data } = await api.patch('secrets', name, { data: { shard: null } }, { dryRun: true });
  if (data?.shard !== undefined) return [ok(`secret ${name} keeps its shard through a write that drops it`)];
  return [
    failure(
      `secret ${name} would lose its shard in a write that drops it`,
      `check the secrets hook's namespaceSelector, and ${WEBHOOK_LOG}`,
    ),
  ];
}

export const checkDryRun: Check = async (subject) => {
  const { api, install, stored } = subject;
  if (stored.kind === 'valid' && stored.record.plan.suspended === 'released') return [];
  const mend = `check that a pod is Ready, that the API server may reach its port 8443, and the hooks' namespaceSelector; ${WEBHOOK_LOG}`;
  try {
    if (!(await webhookAnswers(api, install.controller)))
      return [failure('no webhook answered a dry run on the controller', mend)];
    return [ok('a webhook answered a dry run on the controller'), ...(await keepsShard(subject))];
  } catch (error) {
    if (hasStatus(error, 403)) throw error;
    return [failure(`a dry run failed: ${messageOf(error)}`, mend)];
  }
};

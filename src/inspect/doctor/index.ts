import type { Config } from '../../config/schema.ts';
import { hasStatus, type KubeApi } from '../../kube/api.ts';
import { messageOf } from '../../model/errors.ts';
import type { MetricsSource } from '../../sources/source.ts';
import { checkAdoption } from './adoption.ts';
import { checkCertificate } from './certificate.ts';
import { causeAndMend, type Check, failure, type Subject, type Verdict, warning } from './check.ts';
import { checkController, checkOverrides } from './controller.ts';
import { checkDryRun } from './dry-run.ts';
import { checkMetrics, measure } from './metrics.ts';
import { observe } from './observation.ts';
import { checkOwnership } from './ownership.ts';
import { checkLeader, checkPlan } from './planner.ts';
import { checkRegistration } from './registration.ts';
import { adviseAnyNamespace, checkRights } from './rights.ts';
import { checkSharding } from './sharding.ts';
import { readSubject } from './subject.ts';
import { checkVersion } from './version.ts';
import { checkWriters } from './writers.ts';

export interface Diagnosis {
  /** No finding is a failure. */
  readonly healthy: boolean;
  readonly findings: readonly (Verdict & { readonly check: string })[];
}

export interface Visit {
  readonly api: KubeApi;
  /** What `source` measures by. The installed Prometheus address and credential files mean nothing outside the pod. */
  readonly config: Config;
  /** Whether `config` came from a file. If not, all but the metrics is judged by the installed configuration. */
  readonly configured: boolean;
  readonly source: MetricsSource;
  readonly now: number;
}

const INSTALLED_CHECKS: Readonly<Record<string, Check>> = {
  rbac: checkRights,
  registration: checkRegistration,
  certificate: checkCertificate,
  'dry run': checkDryRun,
  planner: checkLeader,
  plan: checkPlan,
};

const notInstalled: Check = (subject) => [
  warning(
    `Shardkeeper is not in namespace ${subject.api.namespace}, so its RBAC, webhook and certificate were not checked`,
    'see what it would do with "shardkeeper plan", then follow docs/getting-started.md',
  ),
  ...adviseAnyNamespace(subject),
];

const checkConfigRead: Check = ({ unreadConfig }) =>
  unreadConfig === undefined
    ? []
    : [
        warning(
          `you may not read ConfigMap ${unreadConfig}, so the checks assume the default configuration`,
          'pass the installed one with --config',
        ),
      ];

export async function diagnose(visit: Visit): Promise<Diagnosis> {
  let subject;
  try {
    subject = await readSubject(visit.api, visit.configured ? visit.config : undefined, visit.now);
  } catch (error) {
    const verdict = failure(
      ...causeAndMend(messageOf(error), 'check --kubeconfig, --context and --namespace, and your own rights'),
    );
    return { healthy: false, findings: [{ check: 'install', ...verdict }] };
  }
  const findings = await examine(subject, visit);
  return { healthy: findings.every(({ level }) => level !== 'failure'), findings };
}

async function examine(subject: Subject, { config, source }: Visit): Promise<Diagnosis['findings']> {
  const measurement = await measure(source, subject);
  const observation = observe(subject, measurement.poll);
  const checks: Record<string, Check> = {
    controller: checkController,
    version: checkVersion,
    sharding: () => checkSharding(subject, observation),
    adoption: () => checkAdoption(observation),
    ownership: () => checkOwnership(subject, observation, measurement.poll),
    overrides: checkOverrides,
    metrics: () => checkMetrics({ ...subject, config }, measurement, source.description),
    writers: checkWriters,
    ...(isInstalled(subject) ? { install: checkConfigRead, ...INSTALLED_CHECKS } : { install: notInstalled }),
  };
  const results = Object.entries(checks).map(async ([check, run]) =>
    (await verdictsOf(run, subject)).map((verdict) => ({ check, ...verdict })),
  );
  return (await Promise.all(results)).flat();
}

function isInstalled({ deployment, registration, stored }: Subject): boolean {
  return (deployment ?? registration?.mutating) !== undefined || (stored !== undefined && stored.kind !== 'absent');
}

/** A check that cannot finish holds up no other. */
async function verdictsOf(check: Check, subject: Subject): Promise<readonly Verdict[]> {
  try {
    return await check(subject);
  } catch (error) {
    const message = `not checked: ${messageOf(error)}`;
    return hasStatus(error, 403)
      ? [warning(message, 'run doctor as someone with that right')]
      : [failure(message, 'mend that, and run doctor again')];
  }
}

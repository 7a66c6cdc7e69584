import type { Config } from '../../config/schema.ts';
import { hasStatus, type KubeApi } from '../../kube/api.ts';
import { messageOf } from '../../lib/errors.ts';
import type { MetricsSource } from '../../sources/source.ts';
import { checkAdoption } from './adoption.ts';
import { checkCertificate } from './certificate.ts';
import { readCheckInput } from './check-input.ts';
import { causeAndFix, type Check, type CheckInput, type CheckResult, failure, warning } from './check.ts';
import { checkController, checkOverrides } from './controller.ts';
import { checkDryRun } from './dry-run.ts';
import { checkHealth } from './health.ts';
import { checkMetrics, measure } from './metrics.ts';
import { observe } from './observation.ts';
import { checkOwnership } from './ownership.ts';
import { checkLeader, checkPlan } from './planner.ts';
import { checkRegistration } from './registration.ts';
import { adviseAnyNamespace, checkRights } from './rights.ts';
import { checkSharding } from './sharding.ts';
import { checkVersion } from './version.ts';
import { checkWriters } from './writers.ts';

export interface Diagnosis {
  /** No finding is a failure. */
  readonly healthy: boolean;
  readonly findings: readonly (CheckResult & { readonly check: string })[];
}

export interface DoctorOptions {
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

const notInstalled: Check = (input) => [
  warning(
    `Shardkeeper is not in namespace ${input.api.namespace}, so its RBAC, webhook and certificate were not checked`,
    'see what it would do with "shardkeeper plan", then follow docs/getting-started.md',
  ),
  ...adviseAnyNamespace(input),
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

export async function diagnose(options: DoctorOptions): Promise<Diagnosis> {
  let input;
  try {
    input = await readCheckInput(options.api, options.configured ? options.config : undefined, options.now);
  } catch (error) {
    const result = failure(
      ...causeAndFix(messageOf(error), 'check --kubeconfig, --context and --namespace, and your own rights'),
    );
    return { healthy: false, findings: [{ check: 'install', ...result }] };
  }
  const findings = await examine(input, options);
  return { healthy: findings.every(({ level }) => level !== 'failure'), findings };
}

async function examine(input: CheckInput, { config, source }: DoctorOptions): Promise<Diagnosis['findings']> {
  const measurement = await measure(source, input);
  const observation = observe(input, measurement.poll);
  const checks: Record<string, Check> = {
    controller: checkController,
    version: checkVersion,
    sharding: () => checkSharding(input, observation),
    adoption: () => checkAdoption(observation),
    ownership: () => checkOwnership(input, observation, measurement.poll),
    health: () => checkHealth(input, observation),
    overrides: checkOverrides,
    metrics: () => checkMetrics({ ...input, config }, measurement, source.description),
    writers: checkWriters,
    ...(isInstalled(input) ? { install: checkConfigRead, ...INSTALLED_CHECKS } : { install: notInstalled }),
  };
  const results = Object.entries(checks).map(async ([check, run]) =>
    (await resultsOf(run, input)).map((result) => ({ check, ...result })),
  );
  return (await Promise.all(results)).flat();
}

function isInstalled({ deployment, registration, stored }: CheckInput): boolean {
  return (deployment ?? registration?.mutating) !== undefined || (stored !== undefined && stored.kind !== 'absent');
}

/** A check that cannot finish holds up no other. */
async function resultsOf(check: Check, input: CheckInput): Promise<readonly CheckResult[]> {
  try {
    return await check(input);
  } catch (error) {
    const message = `not checked: ${messageOf(error)}`;
    return hasStatus(error, 403)
      ? [warning(message, 'run doctor as someone with that right')]
      : [failure(message, 'fix that, and run doctor again')];
  }
}

import type { Config } from '../../config/schema.ts';
import { hasStatus, type KubeApi } from '../../kube/api.ts';
import { messageOf } from '../../model/errors.ts';
import { type Cell, paint, renderTable, type Style } from '../../model/table.ts';
import { counted } from '../../model/text.ts';
import type { MetricsSource } from '../../sources/source.ts';
import { checkCertificate, checkDryRun, checkRegistration } from './admission.ts';
import { causeAndMend, type Check, failure, type Verdict, warning } from './check.ts';
import { checkController, checkOverrides, checkSharding, checkVersion } from './controller.ts';
import { checkMetrics, checkOwnership, measure } from './load.ts';
import { checkLeader, checkPlan } from './planner.ts';
import { checkRights } from './rights.ts';
import { readSubject } from './subject.ts';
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

const notInstalled: Check = ({ api }) => [
  warning(
    `Shardkeeper is not in namespace ${api.namespace}, so its RBAC, webhook and certificate were not checked`,
    'see what it would do with "shardkeeper plan", then follow docs/install.md',
  ),
];

export async function diagnose({ api, config, configured, source, now }: Visit): Promise<Diagnosis> {
  const found = await readSubject(api, configured ? config : undefined, now).catch(messageOf);
  if (typeof found === 'string') {
    const verdict = failure(
      ...causeAndMend(found, 'check --kubeconfig, --context and --namespace, and your own rights'),
    );
    return { healthy: false, findings: [{ check: 'install', ...verdict }] };
  }
  const poll = await measure(source, found);
  const installed = found.deployment ?? found.registration?.mutating ?? found.stored.kind !== 'absent';
  const checks: Record<string, Check> = {
    controller: checkController,
    version: checkVersion,
    sharding: checkSharding,
    ownership: (subject) => checkOwnership(subject, poll),
    overrides: checkOverrides,
    metrics: (subject) => checkMetrics({ ...subject, config }, poll, source.description),
    writers: checkWriters,
    ...(installed ? INSTALLED_CHECKS : { install: notInstalled }),
  };
  const results = Object.entries(checks).map(async ([check, run]) => {
    const verdicts = await Promise.resolve(found).then(run).catch(unfinished);
    return verdicts.map((verdict) => ({ check, ...verdict }));
  });
  const findings = (await Promise.all(results)).flat();
  return { healthy: findings.every(({ level }) => level !== 'failure'), findings };
}

function unfinished(error: unknown): Verdict[] {
  const message = `not checked: ${messageOf(error)}`;
  return [
    hasStatus(error, 403)
      ? warning(message, 'run doctor as someone with that right')
      : failure(message, 'mend that, and run doctor again'),
  ];
}

const MARKS: Readonly<Record<Verdict['level'], { text: string; style: Style }>> = {
  ok: { text: 'ok', style: 'green' },
  warning: { text: 'warn', style: 'yellow' },
  failure: { text: 'FAIL', style: 'red' },
};

const SHOWN_PER_CHECK = 10;

export function renderDiagnosis({ findings }: Diagnosis, colour: boolean): string {
  const rows = [...new Set(findings.map(({ check }) => check))].flatMap((check): Cell[][] => {
    const own = findings.filter((finding) => finding.check === check);
    const lines = own
      .slice(0, SHOWN_PER_CHECK)
      .flatMap((finding): Cell[][] => [
        [MARKS[finding.level], check, finding.message],
        ...(finding.level === 'ok' ? [] : [['', '', { text: `→ ${finding.mend}`, style: 'cyan' } as const]]),
      ]);
    return own.length > SHOWN_PER_CHECK
      ? [...lines, ['', '', `and ${own.length - SHOWN_PER_CHECK} more; --json lists all`]]
      : lines;
  });
  const count = (level: Verdict['level']): string =>
    counted(findings.filter((finding) => finding.level === level).length, level);
  return `${renderTable(['', '', ''], rows, colour)}\n\n${paint(`${count('failure')}, ${count('warning')}`, 'bold', colour)}`;
}

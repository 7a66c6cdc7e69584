import type { Cluster } from '../argocd/cluster.ts';
import type { Controller } from '../argocd/controller.ts';
import { ANNOTATION_PREFIX } from '../argocd/overrides.ts';
import type { Finding } from './finding.ts';

/** Invalid annotations, and secrets of one server that disagree. */
export function overrideProblems({ secrets }: Cluster): Finding[] {
  const findings = secrets.flatMap(({ name, invalid }) =>
    invalid.map(({ message }): Finding => ({
      type: 'OverrideProblem',
      reason: 'Invalid',
      message: `secret ${name}: ${message}`,
    })),
  );
  for (const key of ['shard', 'dedicated', 'group', 'weight'] as const) {
    const [first, ...rest] = secrets.filter(({ overrides }) => overrides[key] !== undefined);
    const other = rest.find(({ overrides }) => overrides[key] !== first?.overrides[key]);
    if (!first || !other) continue;
    findings.push({
      type: 'OverrideProblem',
      reason: 'Conflict',
      message: `secrets ${first.name} and ${other.name} name one server but differ in ${ANNOTATION_PREFIX}${key}, so ${first.name} wins; make them agree`,
    });
  }
  return findings;
}

/** The controller's invalid annotations. */
export function controllerProblems({ kind, name, invalid }: Controller): Finding[] {
  return invalid.map(({ message }) => ({
    type: 'OverrideProblem',
    reason: 'Invalid',
    message: `${kind} ${name}: ${message}`,
  }));
}

import { asReported } from '../../argocd/as-reported.ts';
import type { Cluster } from '../../argocd/cluster.ts';
import { type Install, ownershipOf } from '../../argocd/install.ts';
import type { Ownership } from '../../argocd/ownership.ts';
import { PodReports } from '../../argocd/pod-reports.ts';
import type { Poll } from '../../sources/source.ts';
import type { CheckInput } from './check.ts';

/** The subject's install, corrected by what its pods report. */
export interface Observation {
  readonly install: Install;
  readonly reports: PodReports;
  readonly ownership: Ownership;
}

export function observe({ install: found, stored, config }: CheckInput, poll: Poll | undefined): Observation {
  const progress = stored?.kind === 'valid' ? stored.record.state.progress : undefined;
  // A page from before a move says nothing of that cluster.
  const validFrom = ({ server }: Cluster): number => {
    const { step, movedAt } = progress?.handovers.get(server) ?? {};
    const changedAt = movedAt ?? progress?.moves.get(server)?.at ?? -Infinity;
    return step === 'moving' ? Infinity : changedAt + config.rollout.settle;
  };
  const appsOf = (server: string): number | undefined => poll?.clusters.get(server)?.apps;
  const install = asReported(found, new PodReports(found.pods, poll, validFrom), { appsOf });
  return { install, reports: new PodReports(install.pods, poll, validFrom), ownership: ownershipOf(install, appsOf) };
}

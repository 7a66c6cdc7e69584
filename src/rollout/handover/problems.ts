import { qualifiedName } from '../../argocd/application.ts';
import type { Cluster } from '../../argocd/cluster.ts';
import { hasTimelyResync } from '../../argocd/controller.ts';
import { listed } from '../../lib/text.ts';
import { MINUTE } from '../../lib/time.ts';
import type { Finding } from '../../plan/finding.ts';
import { blocker, type Draft } from '../draft.ts';
import { type Observation, podName } from '../observation.ts';
import { isRecentReturn } from './give-back.ts';
import { refreshable } from './refresh-state.ts';
import { isRecent } from './refreshes.ts';
import { hasHiddenApps } from './syncs.ts';

const GRANT =
  'grant list, watch and patch on applications.argoproj.io in all namespaces, with the component applications-in-any-namespace or the chart value rbac.applicationsInAnyNamespace';

/** Why a cluster must stay: we could not refresh its Applications, and no resync would. */
export function wouldGoUnwatched(cluster: Cluster, observation: Observation): Finding | undefined {
  const { applications, config, controller } = observation;
  if (hasTimelyResync(controller) || applications.status === 'loading') return undefined;
  const noneRefreshable = applications.of(cluster).length > 0 && refreshable(cluster, observation).length === 0;
  if (!noneRefreshable && !hasHiddenApps(cluster, observation)) return undefined;
  const fix = config.rollout.refreshesPerSecond === 0 ? 'raise rollout.refreshesPerSecond above 0' : GRANT;
  return blocker(
    'ApplicationsHidden',
    `cluster ${cluster.name} is not moved, as it has Applications that we may not refresh and no resync is sure to pick them up; ${fix}`,
  );
}

/** What went wrong in recent handovers. */
export function handoverProblems({ progress }: Draft, observation: Observation): Finding[] {
  return observation.clusters.flatMap((cluster) => {
    const move = progress.moves.get(cluster.server);
    if (!move) return [];
    const findings: Finding[] = [];
    if (isRecentReturn(move, observation.now)) {
      const message = `cluster ${cluster.name} went back to ${podName(observation, move.to)} for an hour, as ${move.reason}; check that pod's log`;
      findings.push({ type: 'HandoverProblem', reason: 'Returned', message });
    }
    const watched = progress.handovers.has(cluster.server) || isRecent(move, observation);
    // Admission carries out a pin a moment before the planner records it.
    const failed = (watched ? observation.applications.of(cluster) : []).filter(
      ({ syncInterrupted, syncEndedAt = 0 }) => syncInterrupted && syncEndedAt >= move.at - MINUTE,
    );
    if (failed.length > 0) {
      const message = `the move of cluster ${cluster.name} failed the sync of ${listed(failed.map(qualifiedName), 20)}; sync again`;
      findings.push({ type: 'HandoverProblem', reason: 'SyncFailed', message });
    }
    return findings;
  });
}

import { ownershipOf } from '../../model/install.ts';
import { PodReports } from '../../model/pod-reports.ts';
import { listed } from '../../model/text.ts';
import { ownershipFaults } from '../../rollout/faults.ts';
import type { Poll } from '../../sources/source.ts';
import { failure, planIn, type Subject, unlessAny, type Verdict, warning } from './check.ts';

export function checkOwnership(subject: Subject, poll: Poll | undefined): readonly Verdict[] {
  const { install } = subject;
  const faults = ownershipFaults(
    install,
    ownershipOf(install, (server) => poll?.clusters.get(server)?.apps),
    new PodReports(install.pods, poll),
  );
  const orphans = faults.filter(({ owners }) => owners.length === 0).map(({ cluster }) => cluster.name);
  const shared = faults
    .filter(({ owners }) => owners.length > 1)
    .map(({ cluster, owners }) => `${cluster.name} (pods ${owners.map(({ ordinal }) => ordinal).join(' and ')})`);
  const reportedTwice = install.clusters
    .filter(({ server }) => (poll?.servedBy.get(server)?.length ?? 0) > 1)
    .map(({ name }) => name);
  const repair = planIn(subject) ? 'if this lasts, see what "shardkeeper status" says blocks the repair, or ' : '';

  const problems: Verdict[] = [];
  if (orphans.length > 0) {
    const mend = `${repair}bring the missing pod back, or set the secret's shard to a running pod's ordinal`;
    problems.push(failure(`no owner, so nothing reconciles: ${listed(orphans)}`, mend));
  }
  if (shared.length > 0) {
    const mend = `${repair}restart the pods whose ARGOCD_CONTROLLER_REPLICAS is out of date`;
    problems.push(failure(`two owners: ${listed(shared)}`, mend));
  } else if (reportedTwice.length > 0) {
    const mend = 'this is normal for one scrape after a move; if it lasts, restart the former owner';
    problems.push(warning(`several pods report the Applications of ${listed(reportedTwice)}`, mend));
  }
  const judged = install.controller.kind === 'StatefulSet';
  return unlessAny(problems, judged ? 'every cluster has exactly one owner' : 'no cluster is reported by two pods');
}

import { createHash } from 'node:crypto';
import { application, type Application } from '../../e2e/harness/applications.ts';
import { serverOf } from '../../e2e/harness/argo-objects.ts';

const KINDS = ['Deployment', 'Service', 'ConfigMap', 'ServiceAccount', 'Ingress', 'Role'];
const [RESOURCES, REVISIONS] = [18, 5];

/** An Application as it is after some syncs: a Helm source with values, a history, resources and a sync's result. */
export function fullApplication(cluster: string, index: number, install: string): Application {
  const name = `${cluster}-${index}`;
  const bare = application(name, serverOf(cluster), install);
  const at = new Date().toISOString().replace(/\.\d+/, '');
  const revisionOf = (id: number): string => createHash('sha1').update(`${name} ${id}`).digest('hex');
  const revision = revisionOf(REVISIONS - 1);
  const values = Array.from({ length: 12 }, (_, key) => `setting${key}: ${name}-value-${key}\n`).join('');
  const source = { repoURL: 'https://git.example/apps.git', path: name, targetRevision: 'main', helm: { values } };
  const destination = { ...bare.spec.destination, namespace: name };
  const resources = Array.from({ length: RESOURCES }, (_, each) => ({
    version: 'v1',
    kind: KINDS[each % KINDS.length],
    namespace: name,
    name: `${name}-part-${each}`,
    status: 'Synced',
  }));
  const results = resources.map((resource) => ({
    ...resource,
    message: `${resource.kind}/${resource.name} configured`,
    hookPhase: 'Running',
    syncPhase: 'Sync',
  }));
  const spec = { project: 'default', source, destination, syncPolicy: { automated: { prune: true, selfHeal: true } } };
  const status = {
    reconciledAt: at,
    controllerNamespace: install,
    health: { status: 'Healthy' },
    sync: { status: 'Synced', revision, comparedTo: { source, destination } },
    resources,
    history: Array.from({ length: REVISIONS }, (_, id) => ({ id, revision: revisionOf(id), deployedAt: at, source })),
    operationState: {
      phase: 'Succeeded',
      startedAt: at,
      finishedAt: at,
      operation: { initiatedBy: { automated: true }, sync: { revision, prune: true } },
      syncResult: { revision, source, resources: results },
    },
  };
  return { ...bare, spec, status };
}

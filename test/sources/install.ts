import { clustersOf } from '../../src/argocd/cluster.ts';
import type { ControllerPod } from '../../src/argocd/controller.ts';
import type { Install } from '../../src/argocd/install.ts';
import { readClusterSecret } from '../../src/argocd/secret.ts';
import { CONTROLLER } from '../support/objects.ts';

const resources = { requests: {}, limits: {} };

export interface Outline {
  readonly servers: readonly string[];
  /** One for each pod. */
  readonly ips: readonly (string | undefined)[];
  readonly metricsPort?: number;
  readonly namespace?: string;
}

/** An install whose secrets are named `secret-0`, `secret-1` and so on. */
export function installOf({ servers, ips, metricsPort = 8082, namespace = 'argocd' }: Outline): Install {
  const pods = ips.map((ip, ordinal): ControllerPod => ({
    name: `${CONTROLLER}-${ordinal}`,
    uid: `pod-${ordinal}`,
    ordinal,
    envReplicas: ips.length,
    ip,
    ready: true,
    terminating: false,
    unschedulable: false,
    createdAt: 0,
    startedAt: 0,
    oomKilledAt: undefined,
    resources,
  }));
  const secrets = servers.map((server, at) =>
    readClusterSecret({ metadata: { name: `secret-${at}`, uid: `uid-${at}` }, data: { server: btoa(server) } }),
  );
  return {
    namespace,
    pods,
    clusters: clustersOf(secrets),
    controller: {
      kind: 'StatefulSet',
      name: CONTROLLER,
      uid: 'controller',
      replicas: ips.length,
      orderedReady: true,
      podLabels: {},
      image: 'argocd:v3.1.0',
      metricsPort,
      template: { envReplicas: ips.length, restartedAt: undefined, resources },
      algorithm: 'legacy',
      unsupported: undefined,
      hasOurFields: false,
      overrides: {},
      invalid: [],
    },
  };
}

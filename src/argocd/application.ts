import type { Cluster } from './cluster.ts';

/** All that we keep of an Application. Times are as Argo CD wrote them, in whole seconds. */
export interface ApplicationSummary {
  readonly namespace: string;
  readonly name: string;
  readonly resourceVersion: string;
  /** The destination's server, or else its name. */
  readonly destination: string;
  /** The value of the refresh annotation, which a controller removes when it has reconciled. */
  readonly refresh: string | undefined;
  readonly reconciledAt: number | undefined;
  /** `disowned` when a pod that no longer serves its cluster reconciled it; `cache` when the cluster could not be cached. */
  readonly error: 'disowned' | 'cache' | 'other' | undefined;
  readonly syncing: boolean;
  readonly syncEndedAt: number | undefined;
  /** Whether the last sync failed because its pod no longer served the cluster. */
  readonly syncInterrupted: boolean;
}

/** An Application, with what became of our last request to refresh it. */
export interface ApplicationState extends ApplicationSummary {
  readonly requestedAt: number | undefined;
  /** The API server would not let us ask. */
  readonly refused?: boolean | undefined;
  /** Whether a refresh is asked for and not yet done. */
  readonly pending: boolean;
  /** Its last reconcile began no earlier than this. */
  readonly refreshedAt: number;
  /** When we touched it, if nothing has changed it since. */
  readonly touchedAt?: number | undefined;
}

/**
 * A request to a pod. The refresh annotation, and clearing `status.reconciledAt`, have it reconcile an Application.
 * A touch sets that time back by a second, which only has the pod take the Application out of its queue.
 */
export interface Refresh extends ApplicationState {
  readonly by: 'annotation' | 'expiry' | 'touch';
}

/** The Applications that this Argo CD serves, as far as we may read them. They are watched only while needed. */
export interface Applications {
  readonly status: 'loading' | 'ready' | 'forbidden';
  /** False when Argo CD may serve Applications that we cannot read. */
  readonly complete: boolean;
  of(cluster: Cluster): readonly ApplicationState[];
}

export function qualifiedName({ namespace, name }: ApplicationSummary): string {
  return `${namespace}/${name}`;
}

/** All that an Application may give as its `destination` to mean this cluster. */
export function destinationsOf({ server, name, secrets }: Cluster): string[] {
  return [...new Set([server, name, ...secrets.flatMap(({ clusterName }) => clusterName ?? [])])];
}

import { KubeClient } from '../kube/client.ts';
import { Connection } from '../kube/kubeconfig/connection.ts';
import { loadKubeconfig } from '../kube/kubeconfig/load.ts';
import { chooseTarget } from '../kube/kubeconfig/target.ts';
import { Transport } from '../kube/transport.ts';
import type { ClusterOptions } from './options.ts';

/** Where a command acts. */
export interface Destination {
  /** Undefined for a pod's service account. */
  readonly context: string | undefined;
  readonly server: string;
  readonly namespace: string;
}

/**
 * A client for the cluster and namespace that the flags name, chosen as kubectl chooses them. A command that changes
 * something passes `announce`, to say where before it begins.
 */
export function connect(options: ClusterOptions, announce?: (destination: Destination) => void): KubeClient {
  const target = chooseTarget(loadKubeconfig(options.kubeconfig, process.env), options.context, process.env);
  const connection = new Connection(target, process.env);
  const namespace = [options.namespace, target.namespace].find(Boolean) ?? 'argocd';
  announce?.({ context: target.context, server: connection.server, namespace });
  return new KubeClient(new Transport(connection), namespace);
}

export function describeDestination({ context, server, namespace }: Destination): string {
  const who = context === undefined ? "this pod's service account" : `context ${JSON.stringify(context)}`;
  return `namespace ${namespace} on ${server} (${who})`;
}

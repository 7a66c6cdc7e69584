// The package's index would bring its whole generated client into memory.
import { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { normalizeServer } from '../argocd/secret.ts';
import { KubeClient } from '../kube/client.ts';
import { Transport } from '../kube/transport.ts';
import { InputError, messageOf } from '../lib/errors.ts';
import { listed, quoted } from '../lib/text.ts';
import type { ClusterOptions } from './options.ts';

/** A client for the cluster and namespace that the flags name, chosen as kubectl chooses them. */
export function connect(options: ClusterOptions): KubeClient {
  const kubeconfig = loadKubeconfig(options.kubeconfig);
  if (options.context !== undefined) kubeconfig.setCurrentContext(options.context);

  const context = kubeconfig.getContextObject(kubeconfig.getCurrentContext());
  const cluster = context && kubeconfig.getCurrentCluster();
  if (!context || !cluster) {
    const known = listed(
      kubeconfig.getContexts().map(({ name }) => name),
      10,
    );
    throw new InputError(
      `the kubeconfig has no usable context ${quoted(options.context ?? (kubeconfig.currentContext || ''))}; pass --context with one of: ${known}`,
    );
  }
  const transport = new Transport(kubeconfig, normalizeServer(cluster.server));
  return new KubeClient(transport, options.namespace ?? context.namespace ?? 'argocd');
}

function loadKubeconfig(path: string | undefined): KubeConfig {
  const kubeconfig = new KubeConfig();
  try {
    if (path === undefined) kubeconfig.loadFromDefault();
    else kubeconfig.loadFromFile(path);
  } catch (error) {
    // A YAML error goes on to quote the file, tokens and all.
    throw new InputError(`cannot read the kubeconfig: ${messageOf(error).split('\n')[0] ?? ''}`);
  }
  // With nothing to load, client-node makes up a context of this name for localhost:8080.
  if (
    kubeconfig.currentContext === 'loaded-context' &&
    kubeconfig.getCurrentCluster()?.server === 'http://localhost:8080'
  ) {
    throw new InputError('found no kubeconfig; pass --kubeconfig FILE or set KUBECONFIG');
  }
  return kubeconfig;
}

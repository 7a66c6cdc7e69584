// Which cluster to talk to, and as whom: client-go's DeferredLoadingClientConfig.
import { existsSync, readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { join } from 'node:path';
import { InputError } from '../../lib/errors.ts';
import { listed, quoted } from '../../lib/text.ts';
import { type Environment, variable } from './environment.ts';
import type { LoadedKubeconfig } from './load.ts';
import { ANONYMOUS, type Cluster, EMPTY_CLUSTER, type User } from './schema.ts';
import { clusterProblem, userProblem } from './validate.ts';

export interface Target {
  /** Undefined for a pod's service account. */
  readonly context: string | undefined;
  readonly namespace: string | undefined;
  readonly server: URL;
  readonly cluster: Cluster;
  readonly user: User;
}

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

/** The named context; or else the current one; or else, in a pod, its service account. */
export function chooseTarget(
  kubeconfig: LoadedKubeconfig,
  named: string | undefined,
  environment: Environment,
  serviceAccount = SERVICE_ACCOUNT,
): Target {
  const context = [named, kubeconfig.currentContext].find(Boolean);
  const target = context ? fromContext(kubeconfig, context) : fromServiceAccount(serviceAccount, environment);
  if (target) return target;
  // kubectl would try localhost:8080.
  if (kubeconfig.files.length === 0) {
    throw new InputError('found no kubeconfig; pass --kubeconfig FILE or set KUBECONFIG');
  }
  throw new InputError(`${nameOf(kubeconfig)} has no current context; ${choices(kubeconfig)}`);
}

function fromContext(kubeconfig: LoadedKubeconfig, name: string): Target {
  const context = kubeconfig.contexts.get(name);
  if (!context) throw new InputError(`${nameOf(kubeconfig)} has no context ${quoted(name)}; ${choices(kubeconfig)}`);
  const refusal = (kind: 'cluster' | 'user', problem: string): InputError =>
    new InputError(`${nameOf(kubeconfig)}, context ${quoted(name)}, ${kind} ${quoted(context[kind])}: ${problem}`);
  const absent = 'there is none of that name; add it, or pass another --context';

  const cluster = kubeconfig.clusters.get(context.cluster);
  if (!cluster) throw refusal('cluster', absent);
  const server = serverOf(cluster.server);
  if (!server) throw refusal('cluster', 'server must be a URL, such as https://api.example:6443');
  const secure = server.protocol === 'https:';
  const ofCluster = clusterProblem(cluster, secure);
  if (ofCluster) throw refusal('cluster', ofCluster);

  // kubectl would ask for a user name and a password, which no API server has taken since 1.19.
  if (secure && context.user && !kubeconfig.users.has(context.user)) throw refusal('user', absent);
  const user = kubeconfig.users.get(context.user) ?? ANONYMOUS;
  const ofUser = userProblem(user);
  if (ofUser) throw refusal('user', ofUser);
  return { context: name, namespace: context.namespace || undefined, server, cluster, user };
}

/** Without a scheme, kubectl takes `host:port` alone, and for plain HTTP. */
function serverOf(written: string): URL | undefined {
  const url = /^[^/]+\/?$/.test(written) ? `http://${written}` : written;
  return /^https?:\/\/[^/\s]\S*$/i.test(url) && URL.canParse(url) ? new URL(url) : undefined;
}

function fromServiceAccount(folder: string, environment: Environment): Target | undefined {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = environment;
  const mounted = (name: string): string => (existsSync(join(folder, name)) ? join(folder, name) : '');
  if (!host || !port || !mounted('token')) return undefined;
  const server = `https://${isIPv6(host) ? `[${host}]` : host}:${port}`;
  const namespace = mounted('namespace') && readFileSync(mounted('namespace'), 'utf8').trim();
  return {
    context: undefined,
    namespace: variable(environment, 'POD_NAMESPACE') ?? (namespace || undefined),
    server: new URL(server),
    cluster: { ...EMPTY_CLUSTER, server, 'certificate-authority': mounted('ca.crt') },
    user: { ...ANONYMOUS, tokenFile: mounted('token') },
  };
}

function nameOf({ files }: LoadedKubeconfig): string {
  return files.length > 0 ? `the kubeconfig (${listed(files)})` : 'the kubeconfig, of which no file was found,';
}

function choices({ contexts }: LoadedKubeconfig): string {
  if (contexts.size === 0) return 'pass --kubeconfig FILE or set KUBECONFIG';
  return `pass --context with one of: ${listed([...contexts.keys()].sort(), 10)}`;
}

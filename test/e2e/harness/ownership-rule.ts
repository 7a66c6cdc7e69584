// Argo CD's ownership rule, written apart from the product's so that one mistake cannot hide in both.
import type { V1Container, V1PodSpec, V1Secret } from '@kubernetes/client-node';

export const IN_CLUSTER = 'https://kubernetes.default.svc';

export interface Destination {
  readonly server: string;
  readonly uid: string;
  /** The text of `data.shard`. */
  readonly shard: string | undefined;
}

export type Algorithm = (uid: string, replicas: number) => number;

export interface PodIdentity {
  readonly ordinal: number;
  /** The text of ARGOCD_CONTROLLER_REPLICAS. */
  readonly env: string | undefined;
  /** Places a cluster that has no shard, in place of `legacy`. */
  readonly algorithm?: Algorithm;
}

const atoi = (text = ''): number | undefined => (/^[-+]?[0-9]+$/.test(text) ? parseInt(text, 10) : undefined);

/** The default algorithm, `legacy`: FNV-1a of the secret's UID. */
export function legacy(uid: string, replicas: number): number {
  const step = (hash: number, byte: number): number => Math.imul(hash ^ byte, 16_777_619) >>> 0;
  return uid === '' ? 0 : Buffer.from(uid).reduce(step, 2_166_136_261) % replicas;
}

export function claims(
  { ordinal, env, algorithm = legacy }: PodIdentity,
  { uid, shard }: Omit<Destination, 'server'>,
): boolean {
  const replicas = atoi(env) ?? 0;
  const written = atoi(shard);
  if (written !== undefined && written < 0) return false;
  if (replicas < 2) return true;
  const acting = ordinal > replicas ? 0 : ordinal;
  if (written === undefined) return acting === algorithm(uid, replicas);
  return acting === (written < replicas ? written : 0);
}

export function controllerContainerOf(spec: V1PodSpec | undefined): V1Container | undefined {
  return spec?.containers.find(({ name }) => name.endsWith('controller'));
}

/** R in a pod or a template. The last entry of a name wins. */
export function envReplicasOf(spec: V1PodSpec | undefined): string | undefined {
  return controllerContainerOf(spec)?.env?.findLast(({ name }) => name === 'ARGOCD_CONTROLLER_REPLICAS')?.value;
}

export function destinationOf({ metadata, data = {} }: V1Secret): Destination {
  return { server: atob(data.server ?? ''), uid: metadata?.uid ?? '', shard: data.shard && atob(data.shard) };
}

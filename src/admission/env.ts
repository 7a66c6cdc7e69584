import type { V1Container } from '@kubernetes/client-node';
import { REPLICAS_VARIABLE } from '../argocd/ownership.ts';
import type { Operation } from './result.ts';

/**
 * Gives the container at `path` this `envReplicas`. Every entry of that name is replaced, as charts can write it
 * twice.
 */
export function setEnvReplicas(path: string, { env }: V1Container, envReplicas: number): Operation[] {
  const value = { name: REPLICAS_VARIABLE, value: String(envReplicas) };
  if (!env) return [{ op: 'add', path: `${path}/env`, value: [value] }];
  if (!env.some(({ name }) => name === REPLICAS_VARIABLE)) return [{ op: 'add', path: `${path}/env/-`, value }];
  return env.flatMap((entry, index): Operation[] => {
    const wrong = entry.name === REPLICAS_VARIABLE && (entry.value !== value.value || entry.valueFrom !== undefined);
    return wrong ? [{ op: 'replace', path: `${path}/env/${index}`, value }] : [];
  });
}

import type { Cluster } from '../argocd/cluster.ts';
import { normalizeServer } from '../argocd/secret.ts';
import { InputError } from '../lib/errors.ts';
import { listed, nearest, quoted } from '../lib/text.ts';

/** The cluster that a person means, by its server, else by a secret, else by its name, which clusters can share. */
export function findCluster(clusters: readonly Cluster[], wanted: string): Cluster {
  const text = wanted.trim();
  const secret = text.replace(/^secrets?\//, '');
  const ways = [
    clusters.filter(({ server }) => server === normalizeServer(text)),
    clusters.filter(({ secrets }) => secrets.some(({ name }) => name === secret)),
    clusters.filter(({ name, secrets }) => name === text || secrets.some(({ clusterName }) => clusterName === text)),
  ];
  const matches = ways.find((found) => found.length > 0) ?? [];
  if (matches.length > 1) {
    const servers = listed(matches.map(({ server }) => server));
    throw new InputError(`several clusters are named ${quoted(text)}; give one's server: ${servers}`);
  }
  if (matches[0]) return matches[0];

  const guess = guessAt(text, clusters);
  const fix = guess ? `did you mean ${quoted(guess)}?` : '"shardkeeper status --json" lists them';
  throw new InputError(`no cluster has the name, server or secret ${quoted(text)}; ${fix}`);
}

function guessAt(text: string, clusters: readonly Cluster[]): string | undefined {
  const withoutScheme = clusters.find(({ server }) => server.endsWith(`://${normalizeServer(text)}`));
  const known = clusters.flatMap(({ name, server, secrets }) => [
    name,
    server,
    ...secrets.map((secret) => secret.name),
  ]);
  return withoutScheme?.server ?? nearest(text, known, Math.max(2, text.length / 2));
}

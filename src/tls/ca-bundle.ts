import type { JsonPatch } from '../kube/api.ts';
import type { WebhookConfiguration } from '../kube/registration.ts';
import { decodeBase64 } from '../lib/encoding.ts';
import { certificatesIn, expiryOf } from './certificate.ts';

/** Bounds the bundle when something keeps emptying the Secret. */
const MOST_OTHERS = 3;

/**
 * The patch that makes every hook trust these CAs, which is empty when they all do. The CAs that are there already stay
 * until they expire, as another pod may still be serving under one of them.
 */
export function trustPatch(configuration: WebhookConfiguration, cas: readonly string[], now: number): JsonPatch {
  const needed = cas.flatMap(certificatesIn);
  const additions = (configuration.webhooks ?? []).flatMap(({ clientConfig }, index): JsonPatch => {
    const trusted = certificatesIn(decodeBase64(clientConfig.caBundle));
    if (needed.every((ca) => trusted.includes(ca))) return [];
    const others = trusted.filter((ca) => !needed.includes(ca) && expiryOf(ca) > now).slice(0, MOST_OTHERS);
    const value = btoa([...new Set([...needed, ...others])].join(''));
    return [{ op: 'add', path: `/webhooks/${index}/clientConfig/caBundle`, value }];
  });
  if (additions.length === 0) return [];
  // Naming the version makes the API server refuse the patch if another pod has added a CA since we looked.
  return [
    { op: 'replace', path: '/metadata/resourceVersion', value: configuration.metadata?.resourceVersion },
    ...additions,
  ];
}

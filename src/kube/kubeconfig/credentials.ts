// Where a user's token comes from, in client-go's order of precedence.
import { readFile } from 'node:fs/promises';
import * as z from 'zod';
import { InputError } from '../../lib/errors.ts';
import { quoted } from '../../lib/text.ts';
import { SECOND } from '../../lib/time.ts';
import type { User } from './schema.ts';

/** What can change while we run. The certificate and its key are PEM. */
export interface Credential {
  readonly token?: string;
  readonly certificate?: string;
  readonly key?: string;
}

export interface CredentialSource {
  get(): Promise<Credential>;
  /** The server answered 401 to this one. */
  refused?(credential: Credential): void;
}

/** Undefined when it falls to the user's exec plugin, if there is one. */
export function writtenCredentials(user: User): CredentialSource | undefined {
  const { token, tokenFile, username, 'auth-provider': provider } = user;
  if (provider && provider.name !== 'oidc') {
    throw new InputError(
      `kubectl has no auth-provider ${quoted(provider.name)} any more; use an exec plugin, such as gke-gcloud-auth-plugin or kubelogin`,
    );
  }
  if (tokenFile) return fromFile(tokenFile, token);
  if (token || username) return { get: () => Promise.resolve({ token }) };
  if (provider) return fromOidc(provider.config['id-token'] ?? '');
  return user['client-certificate'] || user['client-certificate-data'] ? { get: () => Promise.resolve({}) } : undefined;
}

/** Read for each request, as the kubelet renews it. While it cannot be read, the last token serves. */
function fromFile(path: string, written: string): CredentialSource {
  let token = written;
  return {
    async get() {
      token = (await readFile(path, 'utf8').catch(() => '')).trim() || token;
      if (!token) throw new InputError("the user's tokenFile is empty");
      return { token };
    },
  };
}

/** Never refreshed: an issuer may take a refresh token only once, and we do not write the new one to the kubeconfig. */
function fromOidc(token: string): CredentialSource {
  const expired = new InputError('the oidc id-token is missing or has expired; run any kubectl command to renew it');
  return { get: () => (Date.now() < expiryOf(token) ? Promise.resolve({ token }) : Promise.reject(expired)) };
}

function expiryOf(jwt: string): number {
  try {
    const claims: unknown = JSON.parse(Buffer.from(jwt.split('.')[1] ?? '', 'base64url').toString());
    return z.object({ exp: z.coerce.number() }).parse(claims).exp * SECOND;
  } catch {
    return 0;
  }
}

export function impersonationHeaders(user: User): Record<string, string[]> {
  const extra = Object.entries(user['as-user-extra']).map(
    ([key, values]) => [`Impersonate-Extra-${key.replace(/[^\w!#$&'*+.^`|~-]/gu, percentEncoded)}`, values] as const,
  );
  const headers = [
    ['Impersonate-User', [user.as].filter(Boolean)] as const,
    ['Impersonate-Uid', [user['as-uid']].filter(Boolean)] as const,
    ['Impersonate-Group', user['as-groups']] as const,
    ...extra,
  ];
  // Node writes a header's text as Latin-1, and the server reads UTF-8.
  const asBytes = (value: string): string => Buffer.from(value).toString('latin1');
  return Object.fromEntries(
    headers.filter(([, values]) => values.length > 0).map(([name, values]) => [name, values.map(asBytes)]),
  );
}

function percentEncoded(character: string): string {
  return Buffer.from(character).toString('hex').toUpperCase().replaceAll(/../g, '%$&');
}

import { readFileSync } from 'node:fs';
import { unescape } from 'node:querystring';
import type { MetricsConfig } from '../../config/metrics.ts';
import { decodeText } from '../../lib/encoding.ts';

type Settings = MetricsConfig['prometheus'];

export interface Credentials {
  readonly headers: Readonly<Record<string, string>>;
  /** Every text that must not appear in a message. */
  readonly secrets: readonly string[];
}

/** The message leaves out the path, in case the secret itself was written there. */
export function readSetting(key: string, path: string): string {
  try {
    return decodeText(readFileSync(path)).trim();
  } catch {
    throw new Error(`the file at metrics.prometheus.${key} cannot be read; check the path, the mount and its mode`);
  }
}

function basicAuthOf({ basicAuth, url = '' }: Settings): readonly [string, string] | undefined {
  if (!basicAuth) {
    const { username, password } = new URL(url);
    return username || password ? [unescape(username), unescape(password)] : undefined;
  }
  const { username, password = '', passwordFile } = basicAuth;
  return [username, passwordFile ? readSetting('basicAuth.passwordFile', passwordFile) : password];
}

/** A parameter may be a key. A short value, such as `true`, is not, and hiding it would garble a message. */
function keysIn(params: URLSearchParams): string[] {
  const long = [...params.values()].filter((value) => value.length >= 8);
  return long.flatMap((value) => [value, new URLSearchParams({ '': value }).toString().slice(1)]);
}

/** Read anew for each query, because mounted tokens rotate. */
export function credentialsOf(settings: Settings, params: URLSearchParams): Credentials {
  const { bearerToken, bearerTokenFile } = settings;
  const token = bearerTokenFile ? readSetting('bearerTokenFile', bearerTokenFile) : bearerToken?.trim();
  const basic = basicAuthOf(settings);
  const headers = Object.fromEntries(Object.entries(settings.headers).map(([name, value]) => [name, value.trim()]));
  if (token) headers.Authorization = `Bearer ${token}`;
  else if (basic) headers.Authorization = `Basic ${Buffer.from(basic.join(':')).toString('base64')}`;
  const secrets = [
    ...Object.values(headers).map((value) => value.replace(/^(Bearer|Basic) /i, '')),
    basic?.[1] ?? '',
    ...keysIn(params),
  ];
  return { headers, secrets: secrets.filter((secret) => secret !== '').sort((a, b) => b.length - a.length) };
}

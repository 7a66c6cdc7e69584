// One kubeconfig file, after client-go's tools/clientcmd/api/v1. As in Go, a missing text is empty and an unknown key
// is ignored.
import { resolve, sep } from 'node:path';
import * as z from 'zod';
import { InputError } from '../../lib/errors.ts';
import { quoted } from '../../lib/text.ts';
import { decode, documentsOf } from './go-yaml.ts';

const text = z.string().default('');
const texts = z.array(text).default([]);
const flag = z.boolean().default(false);
const base64 = text
  .transform((written) => written.replaceAll(/[\r\n]/g, ''))
  .refine((data) => data.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(data), 'must be base64');

const clusterSchema = z.object({
  server: text,
  'tls-server-name': text,
  'insecure-skip-tls-verify': flag,
  'certificate-authority': text,
  'certificate-authority-data': base64,
  'proxy-url': text,
  'disable-compression': flag,
  extensions: z.array(z.object({ name: text, extension: z.unknown().optional() })).default([]),
});

const execSchema = z.object({
  apiVersion: text,
  command: text,
  args: texts,
  env: z.array(z.object({ name: text, value: text })).default([]),
  installHint: text,
  provideClusterInfo: flag,
  interactiveMode: text,
});

const userSchema = z.object({
  'client-certificate': text,
  'client-certificate-data': base64,
  'client-key': text,
  'client-key-data': base64,
  token: text,
  tokenFile: text,
  username: text,
  password: text,
  as: text,
  'as-uid': text,
  'as-groups': texts,
  'as-user-extra': z.record(z.string(), texts).default({}),
  'auth-provider': z.object({ name: text, config: z.record(z.string(), text).default({}) }).optional(),
  exec: execSchema.optional(),
});

const contextSchema = z.object({ cluster: text, user: text, namespace: text });

const fileSchema = z.object({
  apiVersion: z.literal('v1').optional(),
  kind: z.literal('Config').optional(),
  'current-context': text,
  clusters: z.array(z.object({ name: text, cluster: clusterSchema.prefault({}) })).default([]),
  users: z.array(z.object({ name: text, user: userSchema.prefault({}) })).default([]),
  contexts: z.array(z.object({ name: text, context: contextSchema.prefault({}) })).default([]),
});

export type Cluster = Readonly<z.output<typeof clusterSchema>>;
export type User = Readonly<z.output<typeof userSchema>>;
export type ExecConfig = Readonly<z.output<typeof execSchema>>;

export interface Kubeconfig {
  readonly currentContext: string;
  readonly clusters: ReadonlyMap<string, Cluster>;
  readonly users: ReadonlyMap<string, User>;
  readonly contexts: ReadonlyMap<string, Readonly<z.output<typeof contextSchema>>>;
}

export const EMPTY_CLUSTER: Cluster = clusterSchema.parse({});
export const ANONYMOUS: User = userSchema.parse({});

/** Reads the first document. Its relative paths start from `folder`. */
export function parseKubeconfig(content: string, folder: string): Kubeconfig {
  const [first = {}] = documentsOf(content);
  const file = decode(fileSchema, first);
  const absolute = (path: string): string => path && resolve(folder, path);
  return {
    currentContext: file['current-context'],
    contexts: byName('contexts', file.contexts, ({ context }) => context),
    clusters: byName('clusters', file.clusters, ({ cluster }) => ({
      ...cluster,
      'certificate-authority': absolute(cluster['certificate-authority']),
    })),
    users: byName('users', file.users, ({ user: { exec, ...user } }) => ({
      ...user,
      'client-certificate': absolute(user['client-certificate']),
      'client-key': absolute(user['client-key']),
      tokenFile: absolute(user.tokenFile),
      // A bare command is looked up in PATH.
      exec: exec?.command.includes(sep) ? { ...exec, command: absolute(exec.command) } : exec,
    })),
  };
}

function byName<Entry extends { readonly name: string }, Value>(
  list: string,
  entries: readonly Entry[],
  valueOf: (entry: Entry) => Value,
): Map<string, Value> {
  const values = new Map<string, Value>();
  for (const entry of entries) {
    if (values.has(entry.name)) throw new InputError(`two ${list} are named ${quoted(entry.name)}; keep only one`);
    values.set(entry.name, valueOf(entry));
  }
  return values;
}

// The credential plugins that the user's kuberc allows. A kubeconfig from elsewhere can name any command.
import { accessSync, constants, existsSync, readFileSync } from 'node:fs';
import { delimiter, resolve, sep } from 'node:path';
import * as z from 'zod';
import { InputError, messageOf } from '../../lib/errors.ts';
import { isRecord } from '../../lib/guards.ts';
import { decodeYaml } from '../../lib/yaml-text.ts';
import { type Environment, inKubeFolder, variable } from './environment.ts';
import { decode, documentsOf } from './go-yaml.ts';

const preferenceSchema = z
  .object({
    credentialPluginPolicy: z.enum(['AllowAll', 'DenyAll', 'Allowlist']).default('AllowAll'),
    // `name` is the spelling of kubectl 1.35.
    credentialPluginAllowlist: z
      .array(z.object({ command: z.string().optional(), name: z.string().optional() }))
      .optional(),
  })
  .refine(
    (preference) => !preference.credentialPluginAllowlist || preference.credentialPluginPolicy === 'Allowlist',
    'has a credentialPluginAllowlist, which needs credentialPluginPolicy: Allowlist',
  );

/** Throws unless the command may run. */
export function checkPluginPolicy(command: string, environment: Environment): void {
  const named = variable(environment, 'KUBERC');
  const path = named ?? inKubeFolder(environment, 'kuberc');
  if (named === 'off' || environment.KUBECTL_KUBERC?.toLowerCase() === 'false' || (!named && !existsSync(path))) return;

  const { credentialPluginPolicy: policy, credentialPluginAllowlist: allowlist = [] } = readPreference(path);
  const program = locate(command, environment);
  const isListed = allowlist.some((entry) => locate(entry.command ?? entry.name ?? '', environment) === program);
  if (policy === 'AllowAll' || isListed) return;
  throw new InputError(`the credential plugin ${command} is not allowed by credentialPluginPolicy in ${path}`);
}

function readPreference(path: string): z.output<typeof preferenceSchema> {
  try {
    const documents = [...documentsOf(decodeYaml(readFileSync(path)))];
    return decode(preferenceSchema, documents.find((each) => isRecord(each) && each.kind === 'Preference') ?? {});
  } catch (error) {
    throw new InputError(`cannot tell which credential plugins ${path} allows: ${messageOf(error)}`);
  }
}

function locate(command: string, { PATH = '' }: Environment): string {
  if (command.includes(sep)) return command;
  const candidates = PATH.split(delimiter).map((folder) => resolve(folder, command));
  return candidates.find(isExecutable) ?? command;
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

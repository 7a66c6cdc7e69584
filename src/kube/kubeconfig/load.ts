// Which files make up the kubeconfig, and how they merge: client-go's ClientConfigLoadingRules.
import { readFileSync } from 'node:fs';
import { delimiter, dirname } from 'node:path';
import { InputError, messageOf } from '../../lib/errors.ts';
import { decodeYaml } from '../../lib/yaml-text.ts';
import { type Environment, errorCode, inKubeFolder, variable } from './environment.ts';
import { type Kubeconfig, parseKubeconfig } from './schema.ts';

export interface LoadedKubeconfig extends Kubeconfig {
  /** Those that exist. */
  readonly files: readonly string[];
}

/** YAML, JSON or base64, as a CI system hands over a secret. Taken for a path, it would be quoted in an error. */
const CONTENT = /\n|^\s*\{\s*"|^[A-Za-z0-9+/]{256,}={0,2}$/;

/** The named file alone, which must exist; or else those of KUBECONFIG that do; or else `~/.kube/config`. */
export function loadKubeconfig(named: string | undefined, environment: Environment): LoadedKubeconfig {
  const list = variable(environment, 'KUBECONFIG');
  if (CONTENT.test((named ? named : list) ?? '')) {
    throw new InputError("--kubeconfig and KUBECONFIG take a file's path, not its content");
  }
  const listed = list?.split(delimiter) ?? [inKubeFolder(environment, 'config')];
  const found = [...new Set(named ? [named] : listed)].flatMap((path) => (path ? (readFile(path, !named) ?? []) : []));

  // The first file to give a name gives the whole entry.
  const merged = <Value>(entriesOf: (file: Kubeconfig) => ReadonlyMap<string, Value>): Map<string, Value> =>
    new Map(found.toReversed().flatMap((file) => [...entriesOf(file)]));
  return {
    files: found.map(({ path }) => path),
    currentContext: found.find(({ currentContext }) => currentContext)?.currentContext ?? '',
    clusters: merged(({ clusters }) => clusters),
    users: merged(({ users }) => users),
    contexts: merged(({ contexts }) => contexts),
  };
}

function readFile(path: string, mayBeAbsent: boolean): (Kubeconfig & { readonly path: string }) | undefined {
  try {
    return { ...parseKubeconfig(decodeYaml(readFileSync(path)), dirname(path)), path };
  } catch (error) {
    if (mayBeAbsent && errorCode(error) === 'ENOENT') return undefined;
    throw new InputError(`cannot read the kubeconfig ${path}: ${messageOf(error)}`);
  }
}

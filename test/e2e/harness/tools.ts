import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../../../', import.meta.url));

/** The built product: `dist/`, or the folder that $SHARDKEEPER_DIST names. */
export function cliPath(): string {
  const cli = resolve(ROOT, process.env.SHARDKEEPER_DIST ?? 'dist', 'cli.js');
  if (!existsSync(cli)) throw new Error(`${cli} does not exist; run npm run build`);
  return cli;
}

const BY_SCRIPT = 'Run scripts/setup-tools.sh, or set SHARDKEEPER_TOOLS to a folder that holds it.';
const FIXES = {
  etcd: BY_SCRIPT,
  'kube-apiserver': BY_SCRIPT,
  'kube-controller-manager': BY_SCRIPT,
  kubectl: BY_SCRIPT,
  helm: BY_SCRIPT,
  prometheus: BY_SCRIPT,
  promtool: BY_SCRIPT,
  'victoria-metrics': BY_SCRIPT,
  setpriv: 'The end-to-end tests need Linux and its util-linux package.',
};

export type Tool = keyof typeof FIXES;

export function toolPath(tool: Tool): string {
  const { SHARDKEEPER_TOOLS, XDG_CACHE_HOME, PATH = '' } = process.env;
  const cache = join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'shardkeeper/bin');
  const folders = [SHARDKEEPER_TOOLS, cache, ...PATH.split(delimiter)];
  const found = folders.flatMap((folder) => (folder ? [resolve(folder, tool)] : [])).find(existsSync);
  if (!found) throw new Error(`${tool} is not in $SHARDKEEPER_TOOLS, ${cache} or $PATH. ${FIXES[tool]}`);
  return found;
}

// Runs one task in network, mount and PID namespaces of its own. There is no route out, and all it starts ends with it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { program } from './inputs.ts';

export type Outcome<Value> = { readonly value: Value } | { readonly failure: string };

const NAMESPACES = ['--net', '--mount', '--pid', '--mount-proc', '--kill-child'];

function logFolder(name: string, scratch: string): string {
  const kept = process.env.SHARDKEEPER_ARGOCD_LOGS;
  const folder = kept ? resolve(kept, name) : join(scratch, 'logs');
  mkdirSync(folder, { recursive: true });
  for (const file of readdirSync(folder)) if (file.endsWith('.log')) rmSync(join(folder, file));
  return folder;
}

/** `module` is the URL of a file whose default export holds tasks by name. Each takes a `World`. */
export async function isolate<Value>(module: string, name: string): Promise<Outcome<Value>> {
  const scratch = mkdtempSync(join(tmpdir(), 'shardkeeper-argocd-'));
  const logs = logFolder(name, scratch);
  const outcome = join(scratch, 'outcome.json');
  const inside = [process.execPath, '--import', 'tsx', join(import.meta.dirname, 'inside.ts')];
  const task = JSON.stringify({ module, name, scratch, logs, outcome });
  const args = ['--pdeathsig', 'KILL', program('unshare'), ...NAMESPACES, ...inside, task];
  const child = spawn(program('setpriv'), args, { stdio: ['ignore', 'ignore', 'pipe'] });
  createInterface(child.stderr).on('line', (line) => console.error(`${name}: ${line}`));

  const cleanUp = (): void => {
    child.kill('SIGKILL');
    rmSync(scratch, { recursive: true, force: true, maxRetries: 10 });
  };
  process.on('exit', cleanUp);
  const [code, signal] = await once(child, 'close');
  const result = existsSync(outcome)
    ? JSON.parse(readFileSync(outcome, 'utf8'))
    : { failure: `The process ended with ${signal ?? `code ${code}`} and no result.` };
  process.off('exit', cleanUp);
  cleanUp();
  return result;
}

// A signal's default action would skip the removal of scratch folders.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

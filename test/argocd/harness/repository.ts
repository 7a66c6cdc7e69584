import { output } from '../../e2e/harness/process.ts';
import { program } from './inputs.ts';
import type { Machine } from './machine.ts';

const MOST_APPLICATIONS = 100;

/** By folder: its number of sync waves. Argo CD rests for 2 s after each. */
const WAVES = { 'short-sync': 3, 'long-sync': 15, 'very-long-sync': 60 };

export type SlowSync = keyof typeof WAVES;

/** Makes the Git repository and returns its URL. The folder `app-N` holds one ConfigMap of that name. */
export async function createRepository(machine: Machine): Promise<string> {
  const add = (folder: string, name: string, wave = 0): void => {
    const metadata = { name, annotations: { 'argocd.argoproj.io/sync-wave': String(wave) } };
    const configMap = { apiVersion: 'v1', kind: 'ConfigMap', metadata, data: { source: 'git' } };
    machine.write(`repository/${folder}/${name}.json`, JSON.stringify(configMap));
  };
  for (let index = 0; index < MOST_APPLICATIONS; index++) add(`app-${index}`, `app-${index}`);
  for (const [folder, waves] of Object.entries(WAVES)) {
    for (let wave = 0; wave < waves; wave++) add(folder, `${folder}-${wave}`, wave);
  }
  const cwd = machine.path('repository');
  const git = (...args: string[]): Promise<string> => output(program('git'), args, { cwd, env: { HOME: cwd } });
  await git('init', '--initial-branch=main');
  await git('add', '--all');
  await git('-c', 'user.name=Test', '-c', 'user.email=test@example.com', 'commit', '--message=Add the manifests');
  return `file://${cwd}`;
}

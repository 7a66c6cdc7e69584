import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { program } from '../inputs.ts';
import type { Machine } from '../machine.ts';

export interface Mount {
  readonly source: string;
  readonly target: string;
  readonly writable?: boolean;
}

const USER = '65532:65532';
const SYSTEM = ['/usr', '/bin', '/lib', '/lib64', '/dev/null', '/dev/urandom'].filter(existsSync);

const escaped = (path: string): string => path.replaceAll(' ', '\\040');

/**
 * Makes a root in the scratch folder `name`, and returns the words that run a command in it as an ordinary user.
 * The mounts exist only in that command's own mount namespace.
 */
export function rootFilesystem(machine: Machine, name: string, mounts: readonly Mount[]): string[] {
  const root = machine.folder(name);
  const all: Mount[] = [...SYSTEM.map((path) => ({ source: path, target: path })), ...mounts];
  const binds = all
    .toSorted((a, b) => a.target.length - b.target.length)
    .map(({ source, target, writable }) => {
      const isFolder = statSync(source).isDirectory();
      if (!isFolder) machine.write(join(name, target), '');
      const options = ['bind', writable ? 'rw' : 'ro', ...(isFolder ? ['X-mount.mkdir'] : [])];
      return `${escaped(source)} ${escaped(root + target)} none ${options.join()}`;
    });
  const table = [
    ...binds,
    `proc ${escaped(root)}/proc proc X-mount.mkdir`,
    `shm ${escaped(root)}/dev/shm tmpfs X-mount.mkdir`,
  ];
  const fstab = machine.write(`${name}.fstab`, `${table.join('\n')}\n`);
  const script = '"$0" --all --fstab "$1" && shift && exec "$@"';
  const chroot = [program('chroot'), `--userspec=${USER}`, root];
  return [program('unshare'), '--mount', '/bin/sh', '-c', script, program('mount'), fstab, ...chroot];
}

// Stands in for a cgroup's memory limit. A real one counts other things: it includes the kernel's memory, and reclaims
// the pages of a program's file before it kills.
import type { ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { parseQuantity } from '../../../../src/lib/quantity.ts';

export const CHECK_SECONDS = 0.2;

export function bytesOf(quantities: Readonly<Record<string, string>> | undefined): number | undefined {
  return parseQuantity(quantities?.memory ?? '');
}

/** 0 for a process that has ended. */
export function residentBytes({ pid }: ChildProcess): number {
  try {
    const [, kibibytes = 0] = /^VmRSS:\s*(\d+) kB$/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8')) ?? [];
    return 1024 * Number(kibibytes);
  } catch (error) {
    if (['ENOENT', 'ESRCH'].includes((error as NodeJS.ErrnoException).code ?? '')) return 0;
    throw error;
  }
}

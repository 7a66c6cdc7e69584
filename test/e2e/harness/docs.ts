import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './tools.ts';

/** The code blocks of a page of the manual that begin with `start`. */
export function codeBlocks(page: string, start: string): string[] {
  const blocks = readFileSync(join(ROOT, 'docs', page), 'utf8').matchAll(/^```\w+\n(.*?)^```/gms);
  return [...blocks].map(([, code]) => code!).filter((code) => code.startsWith(start));
}

import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { InputError, messageOf } from '../../lib/errors.ts';
import { LOOPBACK_HOSTS } from '../../tls/certificate.ts';
import { issue } from '../../tls/issue.ts';
import { loadConfig } from '../config-file.ts';
import type { CommonOptions } from '../options.ts';
import { note } from '../terminal.ts';

interface Options extends CommonOptions {
  readonly out: string;
  readonly host?: readonly string[];
  readonly certLifetime: number;
}

export async function run({ out, host = [], certLifetime, config }: Options): Promise<void> {
  // Nothing in it applies here, but a bad file is refused by every command alike.
  loadConfig(config);
  const { ca, cert, key } = await issue([...host, ...LOOPBACK_HOSTS], Date.now(), certLifetime);
  try {
    await mkdir(out, { recursive: true });
    for (const [name, text] of Object.entries({ 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key })) {
      const path = join(out, name);
      // A file that is written over would keep its old permissions.
      await rm(path, { force: true });
      await writeFile(path, text, { mode: text === key ? 0o600 : 0o644 });
    }
  } catch (error) {
    throw new InputError(`cannot write to ${out} (${messageOf(error)}); give --out a folder that you may write to`);
  }
  note(`Wrote ca.crt, tls.crt and tls.key in ${out}`);
}

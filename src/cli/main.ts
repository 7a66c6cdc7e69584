#!/usr/bin/env node
import { CommanderError } from 'commander';
import { hasStatus } from '../kube/api.ts';
import { InputError, messageOf } from '../lib/errors.ts';
import { printable } from '../lib/text.ts';
import { createProgram } from './program.ts';

// A reader that stops early, as `head` does, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    const fix = hasStatus(error, 403) ? '; ask for that right, or check --context and --namespace' : '';
    process.stderr.write(`shardkeeper: ${messageOf(error).split('\n').map(printable).join('\n')}${fix}\n`);
    process.exitCode = error instanceof InputError ? 2 : 1;
  }
}

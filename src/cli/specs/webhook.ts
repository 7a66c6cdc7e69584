import type { CommandSpec } from '../options.ts';

export const webhookCommands: readonly CommandSpec<never>[] = [];

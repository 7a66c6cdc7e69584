import type { CommandSpec } from '../options.ts';

export const offlineCommands: readonly CommandSpec<never>[] = [];

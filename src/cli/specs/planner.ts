import type { CommandSpec } from '../options.ts';

export const plannerCommands: readonly CommandSpec<never>[] = [];

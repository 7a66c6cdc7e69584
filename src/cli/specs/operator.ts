import type { CommandSpec } from '../options.ts';

export const operatorCommands: readonly CommandSpec<never>[] = [];

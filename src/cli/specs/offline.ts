import { type CommandSpec, type CommonOptions, option, replicasOption } from '../options.ts';

export interface SimulateOptions extends CommonOptions {
  readonly fleet: string;
  readonly replicas?: number;
  readonly json?: boolean;
  readonly html?: string;
}

const simulate: CommandSpec<SimulateOptions> = {
  usage: 'simulate',
  summary: "replay a fleet's history through our planner and the alternatives",
  options: [
    option('--fleet <file>', 'a fleet file, as `record` writes').makeOptionMandatory(),
    replicasOption('fix the count for every strategy'),
    option('--json', 'print every decision as JSON'),
    option('--html <file>', 'also write a page with charts'),
  ],
  load: () => import('../commands/simulate.ts'),
};

export const offlineCommands: readonly CommandSpec<never>[] = [simulate];

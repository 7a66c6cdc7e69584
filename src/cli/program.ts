import { Command } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { LOG_LEVELS } from '../telemetry/log-levels.ts';
import { option } from './options.ts';
import { offlineCommands } from './specs/offline.ts';
import { operatorCommands } from './specs/operator.ts';
import { plannerCommands } from './specs/planner.ts';
import { webhookCommands } from './specs/webhook.ts';

export function createProgram(): Command {
  const program = new Command(manifest.name).description(manifest.description).version(manifest.version).exitOverride();
  for (const spec of [...webhookCommands, ...plannerCommands, ...offlineCommands, ...operatorCommands]) {
    const command = program.command(spec.usage).description(spec.summary);
    for (const own of spec.options) command.addOption(own);
    command
      .addOption(option('--config <file>', 'a YAML or JSON configuration file'))
      .addOption(option('--log-level <level>', 'what is logged to stderr').choices(LOG_LEVELS).default('info'))
      .action(async () => {
        await (await spec.load()).run(command.opts<never>(), command.args);
      });
  }
  return program;
}

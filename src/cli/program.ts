import { Command, type Option } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { readFlag } from '../argocd/overrides.ts';
import { spelt } from '../lib/text.ts';
import { LOG_LEVELS } from '../telemetry/log-levels.ts';
import { type CommandSpec, type CommonOptions, option } from './options.ts';
import { BEFORE_INSTALLING } from './specs/before-installing.ts';
import { OPERATING } from './specs/operating.ts';
import { SERVING } from './specs/serving.ts';

/** By their heading in the help. */
export const COMMANDS: Readonly<Record<string, readonly CommandSpec[]>> = {
  'With nothing installed:': BEFORE_INSTALLING,
  'For an install:': OPERATING,
  'In the pods:': SERVING,
};

export function createProgram(): Command {
  const program = new Command(manifest.name)
    .description(manifest.description)
    .version(manifest.version)
    .showHelpAfterError('The command comes first, as in "shardkeeper status -n argocd". --help lists the commands.')
    .helpCommand(true)
    .exitOverride();
  for (const [heading, specs] of Object.entries(COMMANDS)) {
    program.commandsGroup(heading);
    for (const spec of specs) addCommand(program, spec);
  }
  return program;
}

function addCommand(program: Command, spec: CommandSpec): void {
  const command = program.command(spec.usage).description(spec.summary);
  const options = [
    ...spec.options,
    option('--config <file>', 'a YAML or JSON configuration file'),
    option('--log-level <level>', 'what is logged to stderr').choices(LOG_LEVELS).default('info'),
  ];
  for (const each of options) {
    unsetIfOff(each);
    takeAnyCase(each);
    command.addOption(each);
  }
  command.showHelpAfterError(`"shardkeeper ${command.name()} --help" lists its flags.`).action(async () => {
    await (await spec.load()).run(command.opts<CommonOptions>(), command.args);
  });
}

function takeAnyCase(flag: Option): void {
  const { argChoices } = flag;
  const parse = flag.parseArg?.bind(flag);
  if (argChoices && parse) flag.argParser((word, previous) => parse(spelt(word, argChoices), previous));
}

/** Commander takes an empty variable for a value, and `SHARDKEEPER_JSON=false` for true. */
function unsetIfOff(flag: Option): void {
  const { envVar = '' } = flag;
  const text = process.env[envVar]?.trim();
  if (text === '' || (flag.isBoolean() && readFlag(text ?? '') === false)) Reflect.deleteProperty(process.env, envVar);
}

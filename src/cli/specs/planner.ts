import { InvalidArgumentError } from 'commander';
import { parseDuration, SECOND } from '../../model/time.ts';
import { addressOption, clusterOptions, type CommandSpec, option } from '../options.ts';

function parseLeaseDuration(text: string): number {
  const duration = parseDuration(text);
  if (duration === undefined || duration < SECOND)
    throw new InvalidArgumentError('Write a duration of at least 1s, such as 15s.');
  return duration;
}

export const plannerCommands: readonly CommandSpec<never>[] = [
  {
    usage: 'planner',
    summary: 'run the sidecar that measures load, plans and rolls out',
    options: [
      addressOption('--health-listen', 'where /healthz, /readyz and /metrics are served', 8081),
      option('--identity <name>', "this planner's name in the Lease (default: the hostname and a random suffix)"),
      option('--lease-duration <duration>', 'how long a silent leader keeps the Lease')
        .argParser(parseLeaseDuration)
        .default(15 * SECOND, '15s'),
      ...clusterOptions(),
    ],
    load: () => import('../commands/planner.ts'),
  },
  {
    usage: 'demo',
    summary: 'show the whole loop on a built-in fleet, with no cluster',
    options: [],
    load: () => import('../commands/demo.ts'),
  },
  {
    usage: 'release',
    summary: 'make the install safe without Shardkeeper: stop enforcing, and write R into the pod template',
    options: [
      option('--webhook-configuration <name>', 'the name of our webhook configurations').default('shardkeeper'),
      ...clusterOptions(),
    ],
    load: () => import('../commands/release.ts'),
  },
];

import { InvalidArgumentError, type Option } from 'commander';
import { DAY, parseDuration, SECOND } from '../../model/time.ts';
import { clusterOptions, type CommandSpec, option, replicasOption } from '../options.ts';

function durationOption(flag: string, description: string): Option {
  return option(`${flag} <duration>`, description).argParser((text) => {
    const duration = parseDuration(text) ?? 0;
    if (duration < SECOND) throw new InvalidArgumentError('Write a duration of at least 1s, such as 30s, 15m or 7d.');
    return duration;
  });
}

const json = (): Option => option('--json', 'print JSON');
const prometheusUrl = (): Option =>
  option(
    '--prometheus-url <url>',
    'where to query load (default: metrics.prometheus.url, or else the controller pods)',
  );
const measureFor = (): Option =>
  durationOption('--measure-for', 'without Prometheus, how long to watch the pods for their rates (default: 5s)');

export const operatorCommands: readonly CommandSpec<never>[] = [
  {
    usage: 'plan',
    summary: 'recommend a count and a placement for a live install or a fleet file; changes nothing',
    options: [
      option('--fleet <file>', 'a fleet file to plan for, in place of a live install; - is standard input'),
      replicasOption('plan for this many replicas'),
      json(),
      prometheusUrl(),
      measureFor(),
      ...clusterOptions(),
    ],
    load: () => import('../commands/plan.ts'),
  },
  {
    usage: 'record',
    summary: "write a live install's history as a fleet file",
    options: [
      durationOption('--since', 'how far back to read').default(7 * DAY, '7d'),
      durationOption('--step', 'the time between samples (default: 15m, or less for under 6h)'),
      option('-o, --out <file>', 'where to write, gzipped if it ends in .gz (default: standard output)'),
      prometheusUrl(),
      measureFor(),
      ...clusterOptions(),
    ],
    load: () => import('../commands/record.ts'),
  },
  {
    usage: 'status',
    summary: 'show what is planned and what is observed',
    options: [json(), ...clusterOptions()],
    load: () => import('../commands/status.ts'),
  },
  {
    usage: 'explain <cluster>',
    summary: 'say why a cluster, given by name, server or secret, is where it is',
    options: [json(), ...clusterOptions()],
    load: () => import('../commands/explain.ts'),
  },
  {
    usage: 'doctor',
    summary: 'check the install, and say how to mend what is wrong',
    options: [json(), prometheusUrl(), ...clusterOptions()],
    load: () => import('../commands/doctor.ts'),
  },
];

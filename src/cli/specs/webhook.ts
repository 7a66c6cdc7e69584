import { isIP } from 'node:net';
import { InvalidArgumentError, type Option } from 'commander';
import { DAY, formatDuration, parseDuration, SECOND } from '../../model/time.ts';
import { addressOption, clusterOptions, type CommandSpec, option } from '../options.ts';

const YEAR = 365 * DAY;

function durationOption(flag: string, description: string, usual: number, shortest: number): Option {
  return option(`${flag} <duration>`, description)
    .default(usual, formatDuration(usual))
    .argParser((text) => {
      const duration = text === '0' ? 0 : (parseDuration(text) ?? NaN);
      if (duration >= shortest && duration <= 100 * YEAR) return duration;
      throw new InvalidArgumentError(
        `Write a duration with a unit, such as ${formatDuration(usual)}, of at least ${formatDuration(shortest)}.`,
      );
    });
}

function hostOption(description: string): Option {
  return option('--host <name...>', description).argParser((text, earlier: readonly string[] | undefined) => {
    const hosts = text
      .toLowerCase()
      .trim()
      .split(/\s*,\s*/);
    if (hosts.every((host) => isIP(host) || /^(\*\.)?[\w-]{1,63}(\.[\w-]{1,63})*$/.test(host)))
      return [...(earlier ?? []), ...hosts];
    throw new InvalidArgumentError(
      'Write a DNS name or an IP address with no scheme or port, such as shardkeeper.argocd.svc.',
    );
  });
}

const lifetimeOption = (): Option =>
  durationOption('--cert-lifetime', 'how long a certificate that we issue lasts', YEAR, 10 * SECOND);

export const webhookCommands: readonly CommandSpec<never>[] = [
  {
    usage: 'webhook',
    summary: 'serve admission requests from the plan',
    options: [
      addressOption('--listen', 'where /mutate and /validate are served, over HTTPS', 8443),
      addressOption('--health-listen', 'where /healthz, /readyz and /metrics are served', 8080),
      option('--cert-dir <dir>', 'use and reload tls.crt and tls.key from here (default: manage our own certificate)'),
      option('--service <name>', 'the Service that our own certificate is for').default('shardkeeper'),
      hostOption('more names for our own certificate'),
      option('--tls-secret <name>', 'the Secret that holds our own certificate').default('shardkeeper-tls'),
      option('--webhook-configuration <name>', 'the two webhook configurations that get our CA').default('shardkeeper'),
      lifetimeOption(),
      option('--tls-min-version <version>', 'the oldest TLS version accepted').choices(['1.2', '1.3']).default('1.2'),
      option('--client-ca <file>', 'accept only clients with a certificate from a CA in this PEM file'),
      durationOption('--shutdown-delay', 'how long to go on serving, unready, after SIGTERM', 5 * SECOND, 0),
      ...clusterOptions(),
    ],
    load: () => import('../commands/webhook.ts'),
  },
  {
    usage: 'certs',
    summary: 'write ca.crt, tls.crt and tls.key for `webhook --cert-dir`',
    options: [
      option('--out <dir>', 'the folder to write to').makeOptionMandatory(),
      hostOption('the names to certify, besides localhost and 127.0.0.1'),
      lifetimeOption(),
    ],
    load: () => import('../commands/certs.ts'),
  },
];

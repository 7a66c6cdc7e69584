import { isIP } from 'node:net';
import { InvalidArgumentError, type Option } from 'commander';
import { DAY, SECOND } from '../../lib/time.ts';
import { addressOption, clusterOptions, type CommandSpec, durationOption, option } from '../options.ts';

const DNS_NAME = /^(\*\.)?[\w-]{1,63}(\.[\w-]{1,63})*$/;

function parseHosts(text: string, earlier: readonly string[] | undefined): string[] {
  const hosts = text.split(',').map((host) => host.trim().toLowerCase());
  if (hosts.every((host) => isIP(host) || DNS_NAME.test(host))) return [...(earlier ?? []), ...hosts];
  throw new InvalidArgumentError(
    'Write a DNS name or an IP address with no scheme or port, such as shardkeeper.argocd.svc.',
  );
}

const hostOption = (description: string): Option => option('--host <name...>', description).argParser(parseHosts);

const lifetimeOption = (): Option =>
  durationOption('--cert-lifetime', 'how long a certificate that we issue lasts', {
    usual: 365 * DAY,
    shortest: 10 * SECOND,
  });

export const SERVING: readonly CommandSpec[] = [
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
      durationOption('--shutdown-delay', 'how long to go on serving, unready, after SIGTERM', {
        usual: 5 * SECOND,
        shortest: 0,
      }),
      ...clusterOptions(),
    ],
    load: () => import('../commands/webhook.ts'),
  },
  {
    usage: 'planner',
    summary: 'run the sidecar that measures load, plans and rolls out',
    options: [
      addressOption('--health-listen', 'where /healthz, /readyz and /metrics are served', 8081),
      option('--identity <name>', "this planner's name in the Lease (default: the hostname and a random suffix)"),
      durationOption('--lease-duration', 'how long a silent leader keeps the Lease', { usual: 15 * SECOND }),
      option('--webhook-configuration <name>', 'the configuration whose pod hook is made to fail closed').default(
        'shardkeeper',
      ),
      option(
        '--release-on-uninstall',
        'run `release` when stopped because our hooks and our Deployment are being deleted',
      ),
      ...clusterOptions(),
    ],
    load: () => import('../commands/planner.ts'),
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

import { configOf } from '../../src/config/config.ts';
import type { Labels } from '../../src/sources/prometheus/client.ts';
import { GENERIC_LABEL, Queries } from '../../src/sources/prometheus/queries.ts';
import { ownTargets, targetsOf } from '../../src/sources/prometheus/targets.ts';
import { CONTROLLER } from '../support/objects.ts';
import { installOf } from './install.ts';

const install = installOf({ servers: [], ips: ['10.0.0.1', '10.0.0.2'] });
const [zero, one] = [`${CONTROLLER}-0`, `${CONTROLLER}-1`];
const generic = { [GENERIC_LABEL]: 'true' };

function ours(rows: Labels[], prometheus = {}, past = false): string[] {
  const { metrics } = configOf({ metrics: { prometheus } });
  const targets = targetsOf(rows, new Queries(metrics, install), install, metrics.prometheus);
  return ownTargets(targets, install, metrics.prometheus, past).map(({ pod, host }) => `${pod ?? '?'} ${host}`.trim());
}

test.each<[string, Labels[], string[]]>([
  [
    'another namespace',
    [
      { pod: zero, namespace: 'argocd' },
      { pod: one, namespace: 'other' },
    ],
    [zero],
  ],
  ['another controller in our namespace', [{ pod: `b-${zero}`, namespace: 'argocd' }], []],
  [
    "an Application's own namespace",
    [
      { pod: zero, namespace: 'team' },
      { pod: zero, namespace: 'argocd' },
    ],
    [zero],
  ],
  ["only Applications' namespaces", [{ instance: '10.0.0.2:8082', namespace: 'team' }], [`${one} 10.0.0.2`]],
  ['no labels but the address', [{ instance: '10.0.0.1:8082' }, { instance: '10.9.9.9:8082' }], [`${zero} 10.0.0.1`]],
  ["a pod's DNS name", [{ instance: `${one}.cd:8082` }], [`${one} ${one}.cd`]],
  ["the Service's address", [{ instance: 'metrics:8082', namespace: 'argocd' }], ['? metrics']],
  [
    'a namesake in another Kubernetes cluster',
    ['10.0.0.1', '10.9.9.9'].map((ip) => ({ pod: zero, namespace: 'argocd', instance: `${ip}:8082` })),
    [`${zero} 10.0.0.1`],
  ],
  ['an idle pod', [{ pod: one, ...generic }], [one]],
  [
    "a sidecar that is up while the controller's port is down",
    [
      { pod: zero, instance: '10.0.0.1:8082' },
      { pod: one, instance: '10.0.0.2:15090', ...generic },
    ],
    [`${zero} 10.0.0.1`],
  ],
])('%s', (_, rows, expected) => {
  expect(ours(rows)).toEqual(expected);
});

test('labels can be renamed, and a matcher on the namespace label replaces our own choice', () => {
  const rows = [
    { p: zero, n: 'argocd' },
    { p: one, n: 'host' },
  ];
  const labels = { pod: 'p', namespace: 'n' };
  expect(ours(rows, { labels })).toEqual([zero]);
  expect(ours(rows.slice(1), { labels, matchers: { n: 'host' } })).toEqual([one]);
});

test('in the past, an address that we no longer know counts if its series name our namespace', () => {
  const rows = [
    { instance: '10.0.0.1:8082' },
    { instance: '10.0.0.7:8082', namespace: 'argocd' },
    { instance: '10.0.0.8:8082' },
  ];
  expect(ours(rows, {}, true)).toEqual([`${zero} 10.0.0.1`, '? 10.0.0.7']);
});

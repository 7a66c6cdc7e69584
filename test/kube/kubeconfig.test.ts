// What cannot be shown on loopback. The rest runs side by side with kubectl, in test/e2e/kubeconfig.test.ts.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Connection } from '../../src/kube/kubeconfig/connection.ts';
import { loadKubeconfig } from '../../src/kube/kubeconfig/load.ts';
import { proxyFor } from '../../src/kube/kubeconfig/proxy.ts';
import { chooseTarget } from '../../src/kube/kubeconfig/target.ts';

test.each([
  ['api.corp.invalid', 'corp.invalid', true],
  ['corp.invalid', 'corp.invalid', true],
  ['mycorp.invalid', 'corp.invalid', false],
  ['api.corp.invalid', '.corp.invalid', true],
  ['corp.invalid', '.corp.invalid', false],
  ['api.corp.invalid', '*.corp.invalid', true],
  ['api.corp.invalid', '*corp.invalid', false],
  ['API.corp.invalid', 'a.invalid, CORP.invalid ,', true],
  ['api.corp.invalid', 'a.invalid corp.invalid', false],
  ['api.corp.invalid', 'corp.invalid:443', true],
  ['api.corp.invalid:6443', 'corp.invalid:443', false],
  ['api.corp.invalid', 'a.invalid,*', true],
  ['api.corp.invalid', ',.,:443', false],
  ['xn--bcher-kva.invalid', 'bücher.invalid', true],
  ['192.0.2.7', '192.0.2.0/24', true],
  ['192.0.2.7', '192.0.2.0/30,192.0.2.7/99', false],
  ['192.0.2.7', '2.7', false],
  ['192.0.2.7:6443', '192.0.2.7:6443', true],
  ['[2001:db8::7]', '2001:db8::/32', true],
  ['[2001:db8::7]', '2001:DB8:0::7', true],
  ['[2001:db8::7]', '[2001:db8::7]:443', true],
  ['[2001:db8::7]', '192.0.2.0/24', false],
  ['localhost', '', true],
  ['[::1]', '', true],
])('%s with NO_PROXY=%s goes direct: %s', (host, NO_PROXY, direct) => {
  const proxy = proxyFor(new URL(`https://${host}`), '', { HTTPS_PROXY: 'proxy.invalid:3128', NO_PROXY });
  expect(proxy?.host).toBe(direct ? undefined : 'proxy.invalid:3128');
});

test('a proxy variable that cannot be read is refused, and not shown', () => {
  expect(() => proxyFor(new URL('https://a.invalid'), '', { https_proxy: 'http://me:hunter2@[' })).toThrow(
    /^HTTPS_PROXY must be an http, https or socks5 URL, or HOST:PORT$/,
  );
});

describe('in a pod', () => {
  const folder = mkdtempSync(join(tmpdir(), 'shardkeeper-pod-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  const write = (name: string, text: string) => (writeFileSync(join(folder, name), text), join(folder, name));
  const pod = { HOME: folder, KUBERNETES_SERVICE_HOST: '2001:db8::1', KUBERNETES_SERVICE_PORT: '443' };
  const targetIn = (more = {}, context?: string) =>
    chooseTarget(loadKubeconfig(undefined, { ...pod, ...more }), context, { ...pod, ...more }, folder);
  beforeEach(() => [write('token', 'one\n'), write('namespace', 'cd\n')]);

  test('the service account serves when no context is chosen, and never for one that is missing', () => {
    expect(targetIn()).toMatchObject({ context: undefined, namespace: 'cd', server: { host: '[2001:db8::1]' } });
    expect(targetIn({ POD_NAMESPACE: 'other', KUBECONFIG: write('empty', '') }).namespace).toBe('other');
    expect(() => targetIn({}, 'prod')).toThrow('has no context "prod"');
    expect(() => targetIn({ KUBECONFIG: write('config', 'current-context: prod') })).toThrow('has no context "prod"');
  });

  test('a renewed token is used at once, and the last one while the file is away', async () => {
    const connection = new Connection(targetIn(), pod);
    expect(await connection.credential()).toEqual({ token: 'one' });
    write('token', 'two');
    expect(await connection.credential()).toEqual({ token: 'two' });
    rmSync(join(folder, 'token'));
    expect(await connection.credential()).toEqual({ token: 'two' });
  });
});

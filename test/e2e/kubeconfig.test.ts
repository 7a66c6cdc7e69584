// Each case is given to the real kubectl and to our client. Both must do the same, and what the case says.
import { chmodSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { connect } from '../../src/cli/connect.ts';
import { DAY } from '../../src/lib/time.ts';
import { issue } from '../../src/tls/issue.ts';
import { run } from './harness/process.ts';
import { Site } from './harness/site.ts';
import { cliPath, toolPath } from './harness/tools.ts';
import { Servers, type Visit } from './kubeconfig/servers.ts';

const SECRET = 'planted-secret-5e1f';
const V1 = 'client.authentication.k8s.io/v1';

const site = await Site.open();
afterAll(() => site.close());
const servers = new Servers(site);
const [serving, client] = await Promise.all(
  [['127.0.0.1', '0.0.0.0', '::1', 'api.invalid'], ['alice']].map((hosts) => issue(hosts, Date.now(), DAY)),
);
const ports = {
  prod: await servers.api('prod', serving),
  stage: await servers.api('stage', serving),
  plain: await servers.api('plain'),
  // Where kubectl goes when it finds no server, in place of localhost:8080.
  nowhere: await servers.api('nowhere'),
  proxy: await servers.httpProxy('proxy'),
  other: await servers.httpProxy('other'),
  tls: await servers.httpProxy('tls', serving),
  socks: await servers.socksProxy('socks'),
};
const at = (name: keyof typeof ports) => `127.0.0.1:${ports[name]}`;
/** Loopback is never proxied. 0.0.0.0 is, and yet leads to loopback when it is not. */
const PROXIED = { server: `https://0.0.0.0:${ports.prod}` };
const NO_CA = { 'certificate-authority-data': undefined };

/** A kubeconfig whose cluster and context have one name, and whose user is always `cloud`. */
function config(name = 'prod', { cluster = {}, user = { token: `${name}-token` } as object, ...rest } = {} as Parts) {
  const trust = { 'certificate-authority-data': btoa(serving.ca) };
  return {
    'current-context': name,
    clusters: [{ name, cluster: { server: `https://${at(name as 'prod')}`, ...trust, ...cluster } }],
    users: [{ name: 'cloud', user }],
    contexts: [{ name, context: { cluster: name, user: 'cloud', namespace: 'cd' } }],
    ...rest,
  };
}
type Parts = { cluster?: object; user?: object; [key: string]: unknown };

interface Setting {
  /** By path from the home folder. An object is written as JSON. */
  readonly files: Record<string, string | object>;
  /** `~` stands for the home folder. */
  readonly env?: Record<string, string>;
  readonly flags?: { kubeconfig?: string; context?: string; namespace?: string };
}

const home = (parts: Parts, files = {}, env = {}): Setting => ({
  files: { '.kube/config': config('prod', parts), ...files },
  env,
});
const both = (KUBECONFIG: string, files = {}, flags = {}): Setting => ({
  files: { prod: config('prod'), stage: config('stage'), ...files },
  env: { KUBECONFIG },
  flags,
});

/** Notes each run, then prints $REPLY. */
const PLUGIN = `#!/bin/sh
printf '%s\\0' "{\\"args\\":\\"$*\\",\\"team\\":\\"$TEAM\\",\\"info\\":$KUBERNETES_EXEC_INFO}" >>"$HOME/runs"
[ -z "$PROMPT" ] || { echo "$PROMPT" >&2; [ ! -t 0 ] || { read -r code; REPLY=$(echo "$REPLY" | sed "s/CODE/$code/"); }; }
printf '%s' "$REPLY"
exit "\${CODE:-0}"
`;
const credential = (status?: object, apiVersion = V1) => JSON.stringify({ kind: 'ExecCredential', apiVersion, status });
function plugin(exec = {}, { user = {}, cluster = {}, env = {}, files = {} } = {}): Setting {
  const usual = { apiVersion: V1, command: './bin/login', interactiveMode: 'Never' };
  const parts = { cluster, user: { exec: { ...usual, ...exec }, ...user } };
  return home(parts, { '.kube/bin/login': PLUGIN, ...files }, { REPLY: credential({ token: 'from-plugin' }), ...env });
}
const replying = (REPLY: string) => plugin({}, { env: { REPLY } });
const kuberc = (policy: object, env = {}) =>
  plugin(
    { command: 'login' },
    {
      env: { PATH: '~/.kube/bin', ...env },
      files: { '.kube/kuberc': { apiVersion: 'kubectl.config.k8s.io/v1beta1', kind: 'Preference', ...policy } },
    },
  );
const jwt = (exp: number) => `e30.${Buffer.from(JSON.stringify({ exp })).toString('base64url')}.${SECRET}`;
const oidc = (token: string) => ({
  'auth-provider': {
    name: 'oidc',
    config: { 'id-token': token, 'client-id': 'a', 'idp-issuer-url': `https://${at('stage')}` },
  },
});

let homes = 0;
function prepare({ files, env = {}, flags = {} }: Setting) {
  const folder = `home-${homes++}`;
  const HOME = join(site.dir, folder);
  for (const [name, content] of Object.entries(files)) {
    chmodSync(site.write(join(folder, name), typeof content === 'string' ? content : JSON.stringify(content)), 0o700);
  }
  const expanded = (values: object) =>
    Object.fromEntries(Object.entries(values).map(([key, value]) => [key, value.replaceAll('~', HOME)]));
  return {
    env: { HOME, PATH: process.env.PATH, KUBERNETES_MASTER: `http://${at('nowhere')}`, ...expanded(env) },
    flags: expanded(flags),
    /** What the plugin noted since the last call. */
    runs() {
      const file = join(HOME, 'runs');
      const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\0').slice(0, -1) : [];
      rmSync(file, { force: true });
      return lines.map((line) => JSON.parse(line));
    },
  };
}

function clientIn({ env, flags }: ReturnType<typeof prepare>) {
  const real = process.env;
  process.env = env;
  try {
    return connect({ logLevel: 'silent', ...flags });
  } finally {
    process.env = real;
  }
}

async function sideBySide(setting: Setting) {
  const prepared = prepare(setting);
  const flags = Object.entries(prepared.flags).map(([name, value]) => `--${name}=${value}`);
  const outcome = (error: unknown) => ({ error, visit: servers.visits.splice(0).at(-1), runs: prepared.runs() });
  const { code, stderr } = await run(toolPath('kubectl'), ['get', 'configmap', 'probe', ...flags], prepared);
  const kubectl = outcome(code === 0 ? undefined : stderr);
  const ask = async () => {
    const api = clientIn(prepared);
    await Promise.all([1, 2, 3].map(() => api.get('configmaps', 'probe')));
    await api.get('configmaps', 'probe');
  };
  return { kubectl, ours: outcome(await ask().catch((error) => error)) };
}

const USUAL = { server: 'prod', path: '/api/v1/namespaces/cd/configmaps/probe', authorization: 'Bearer prod-token' };
const STAGE = { server: 'stage', authorization: 'Bearer stage-token' };
const ALICE = { authorization: undefined, certificate: 'DNS:alice' };
const FROM_PLUGIN = { authorization: 'Bearer from-plugin' };
const PAIR = { 'client-certificate-data': btoa(client.cert), 'client-key-data': btoa(client.key) };
const YAML = `
base: &base {server: "https://${at('prod')}", insecure-skip-tls-verify: yes}
current-context: stage
current-context: e1
preferences:
clusters: [{name: 2024-01-02, cluster: {<<: *base, proxy-url: null, Server: 7}}]
users: [{name: u, user: {token: prod-token}}, {name: unused, user: {client-certificate: absent}}]
contexts: [{name: e1, context: {cluster: 2024-01-02, user: u, namespace: cd}}]
---
current-context: second
`;

// prettier-ignore
test.each<[string, Setting, Partial<Visit>]>([
  ['the file in the home folder', home({}), {}],
  ['the first current context and the first user of a name', both('~/prod:~/stage'), {}],
  ['the same files in the other order', both('~/stage:~/prod'), STAGE],
  ["a later file's context, with the first file's user", both('~/prod:~/stage', {}, { context: 'stage' }), { server: 'stage' }],
  ['a later current context, when the first is empty', both('~/prod:~/stage', { prod: { 'current-context': '' } }), STAGE],
  ['a whole entry, with nothing from a later one', both('~/prod:~/stage', { stage: config('prod', { user: PAIR }) }), {}],
  ['absent, empty and repeated files', both(':~/absent:~/empty:~/stage::~/prod:~/stage', { empty: '' }), STAGE],
  ['an empty KUBECONFIG', home({}, {}, { KUBECONFIG: '' }), {}],
  ['--kubeconfig alone', both('~/prod', {}, { kubeconfig: '~/stage' }), STAGE],
  ['--namespace', both('~/prod', {}, { namespace: 'x' }), { path: '/api/v1/namespaces/x/configmaps/probe' }],
  ['empty flags', both('~/prod', {}, { kubeconfig: '', context: '', namespace: '' }), {}],
  ["Go's YAML", both('~/prod', { prod: YAML }), {}],
  ['paths from the folder of the file that has them', both('~/a/config:~/b/config', {
    'a/config': config('prod', { cluster: { ...NO_CA, 'certificate-authority': 'ca' }, users: [] }),
    'b/config': config('stage', { user: { 'client-certificate': 'crt', 'client-key': '../b/key' } }),
    'a/ca': serving.ca, 'b/crt': client.cert, 'b/key': client.key,
  }), ALICE],
  ['a server with a path', home({ cluster: { server: `https://${at('prod')}/k8s/c-1/?a=b` } }), { path: `/k8s/c-1${USUAL.path}` }],
  ['a password in the server', home({ cluster: { server: `https://me:p%40ss@${at('prod')}` } }), { authorization: `Basic ${btoa('me:p@ss')}` }],
  ['plain HTTP, with no credentials', home({ cluster: { server: `http://${at('plain')}` } }), { server: 'plain', authorization: undefined }],
  ['a server with no scheme', home({ cluster: { ...NO_CA, server: at('plain') } }), { server: 'plain', authorization: undefined }],
  ["the system's authorities", home({ cluster: NO_CA }, { ca: serving.ca }, { SSL_CERT_FILE: '~/ca' }), {}],
  ["the server's own certificate as the authority", home({ cluster: { 'certificate-authority-data': btoa(serving.cert) } }), {}],
  ['base64 in lines', home({ cluster: { 'certificate-authority-data': btoa(serving.ca).replaceAll(/.{64}/g, '$&\n') } }), {}],
  ['tls-server-name', home({ cluster: { 'tls-server-name': 'api.invalid' } }), {}],
  ['an address as tls-server-name', home({ cluster: { 'tls-server-name': '0.0.0.0' } }), {}],
  ['a token file before a token', home({ user: { token: 'a', tokenFile: 't' } }, { '.kube/t': 'prod-token\n' }), {}],
  ['a token when its file is absent', home({ user: { token: 'prod-token', tokenFile: 't' } }), {}],
  ['a password', home({ user: { username: 'me', password: 'pä:ss' } }), { authorization: `Basic ${Buffer.from('me:pä:ss').toString('base64')}` }],
  ['a certificate and a token', home({ user: { ...PAIR, token: 'prod-token' } }), { certificate: 'DNS:alice' }],
  ['an oidc token', home({ user: oidc(jwt(4e9)) }), { authorization: `Bearer ${jwt(4e9)}` }],
  ['impersonation', home({ user: { token: 'prod-token', as: 'zoë', 'as-uid': '7', 'as-groups': ['a', 'b'], 'as-user-extra': { 'x.io/y%': ['1', '2'] } } }), {
    impersonation: { 'impersonate-user': ['zoÃ«'], 'impersonate-uid': ['7'], 'impersonate-group': ['a', 'b'], 'impersonate-extra-x.io%2fy%25': ['1', '2'] },
  }],

  ['HTTPS_PROXY before https_proxy', home({ cluster: PROXIED }, {}, { HTTPS_PROXY: `http://${at('proxy')}`, https_proxy: at('other') }), { via: 'proxy to 0.0.0.0' }],
  ['https_proxy with no scheme', home({ cluster: PROXIED }, {}, { HTTPS_PROXY: '', https_proxy: at('other') }), { via: 'other to 0.0.0.0' }],
  ['no other variable for https', home({ cluster: PROXIED }, {}, { HTTP_PROXY: at('proxy'), ALL_PROXY: at('proxy') }), {}],
  ['HTTP_PROXY', home({ cluster: { server: `http://0.0.0.0:${ports.plain}` } }, {}, { HTTP_PROXY: `http://a:b@${at('proxy')}` }), { server: 'plain', authorization: undefined, via: 'proxy a:b to 0.0.0.0' }],
  ['no proxy for loopback', home({}, {}, { HTTPS_PROXY: at('proxy') }), {}],
  ['a range in NO_PROXY', home({ cluster: PROXIED }, {}, { HTTPS_PROXY: at('proxy'), no_proxy: 'a.invalid, 0.0.0.0/8' }), {}],
  ['another port in NO_PROXY', home({ cluster: PROXIED }, {}, { HTTPS_PROXY: at('proxy'), NO_PROXY: '0.0.0.0:1' }), { via: 'proxy to 0.0.0.0' }],
  ['proxy-url before all variables', home({ cluster: { 'proxy-url': `http://me:p%40ss@${at('other')}` } }, {}, { HTTPS_PROXY: at('proxy'), NO_PROXY: '*' }), { via: 'other me:p@ss to 127.0.0.1' }],
  ['an IPv6 server behind a proxy', home({ cluster: { server: `https://[::1]:${ports.prod}`, 'proxy-url': `http://${at('proxy')}` } }), { via: 'proxy to [::1]' }],
  ['an https proxy', home({ cluster: { 'proxy-url': `https://${at('tls')}` } }), { via: 'tls to 127.0.0.1' }],
  ['a SOCKS proxy, which resolves the name', home({ cluster: { server: `https://localhost:${ports.prod}`, 'tls-server-name': 'api.invalid', 'proxy-url': `socks5://${at('socks')}` }, user: PAIR }), { ...ALICE, via: 'socks to localhost' }],

  ['a plugin, with its arguments and variables', plugin({ args: ['a', 'b c'], env: [{ name: 'TEAM', value: 'ours' }] }, { env: { TEAM: 'theirs' } }), FROM_PLUGIN],
  ['a plugin in PATH', plugin({ command: 'login' }, { env: { PATH: '~/.kube/bin' } }), FROM_PLUGIN],
  ['a v1beta1 plugin', plugin({ apiVersion: `${V1}beta1`, interactiveMode: undefined }, { env: { REPLY: credential({ token: 'from-plugin' }, `${V1}beta1`) } }), FROM_PLUGIN],
  ['a plugin that is told of the cluster', plugin({ provideClusterInfo: true }, {
    cluster: { ...NO_CA, 'certificate-authority': 'ca', 'tls-server-name': 'api.invalid', extensions: [{ name: 'client.authentication.k8s.io/exec', extension: { audience: 'a' } }] },
    files: { '.kube/ca': serving.ca },
  }), FROM_PLUGIN],
  ['a token with a time to expire', replying(credential({ token: 'from-plugin', expirationTimestamp: '2999-01-01T00:00:00+02:00' })), FROM_PLUGIN],
  ["a plugin's certificate", replying(credential({ clientCertificateData: client.cert, clientKeyData: client.key })), ALICE],
  ['a token before a plugin', plugin({}, { user: { token: 'prod-token' } }), {}],
  ['a certificate before a plugin', plugin({}, { user: PAIR }), ALICE],
  ['a plugin that kuberc lists', kuberc({ credentialPluginPolicy: 'Allowlist', credentialPluginAllowlist: [{ command: 'login' }] }), FROM_PLUGIN],
  ['KUBERC=off', kuberc({ credentialPluginPolicy: 'DenyAll' }, { KUBERC: 'off' }), FROM_PLUGIN],
])('takes %s', async (_, setting, expected) => {
  const { kubectl, ours } = await sideBySide(setting);
  expect(kubectl).toEqual({ visit: { ...USUAL, ...expected }, runs: kubectl.runs.slice(0, 1) });
  expect(ours).toEqual(kubectl);
});

// prettier-ignore
test.each<[string, Setting]>([
  ['found no kubeconfig', { files: { '.kube/config': config() }, env: { KUBECONFIG: '~/absent' } }],
  ['cannot read the kubeconfig', both('~/prod', {}, { kubeconfig: '~/absent' })],
  ["take a file's path, not its content", both(JSON.stringify(config('prod', { user: { token: SECRET } })))],
  ['stage: line 2 is not valid YAML', both('~/prod:~/stage', { stage: `users:\n- token: ${SECRET}: x` })],
  ['has no current context; pass --context with one of: prod', home({ 'current-context': '' })],
  ['has no context "gone"', home({ 'current-context': 'gone' })],
  ['has no context "Prod"; pass --context with one of: prod, stage', both('~/prod:~/stage', {}, { context: 'Prod' })],
  ['cluster "prod": there is none', home({ clusters: [] })],
  ['user "cloud": there is none', home({ users: [] })],
  ['two users are named "cloud"', home({ users: [{ name: 'cloud' }, { name: 'cloud', user: { token: SECRET } }] })],
  ['kind must be Config', home({ apiVersion: 'v1', kind: 'Secret' })],
  ['users[0].user.token must be text', home({ user: { token: [SECRET] } })],
  ['["client-key-data"] must be base64', home({ user: { ...PAIR, 'client-key-data': SECRET } })],
  ['the file at client-key cannot be read (ENOENT)', home({ user: { 'client-certificate-data': btoa(client.cert), 'client-key': SECRET } })],
  ['the file at tokenFile cannot be read', home({ user: { tokenFile: SECRET } })],
  ['needs client-key', home({ user: { 'client-certificate-data': btoa(client.cert) } })],
  ['client certificate and key', home({ user: { ...PAIR, 'client-key-data': btoa(SECRET) } })],
  ['only one of a token and a password', home({ user: { token: SECRET, username: 'me', password: SECRET } })],
  ['only one of certificate-authority and', home({ cluster: { 'certificate-authority': 'config' } })],
  ['only one of insecure-skip-tls-verify', home({ cluster: { 'insecure-skip-tls-verify': true } })],
  ['authority is not PEM', home({ cluster: { 'certificate-authority-data': btoa(SECRET) } })],
  ['issuer certificate', home({ cluster: { 'certificate-authority-data': btoa(client.ca) } })],
  ["Host: b.invalid. is not in the cert's", home({ cluster: { 'tls-server-name': 'b.invalid' } })],
  ['Invalid character in header', home({ user: { token: `${SECRET}\nx` } })],
  ['no such token: Bearer [hidden]', home({ user: { token: `${SECRET}-echoed` } })],
  ['does not accept these credentials', home({ user: { token: `${SECRET}-revoked` } })],
  ['need a user to impersonate', home({ user: { token: SECRET, 'as-groups': ['a'] } })],
  ['no auth-provider "gcp"', home({ user: { 'auth-provider': { name: 'gcp', config: { 'access-token': SECRET } } } })],
  ['id-token is missing or has expired', home({ user: oidc(jwt(1)) })],
  ['proxy-url must be', home({ cluster: { 'proxy-url': `ftp://me:${SECRET}@${at('proxy')}` } })],
  [`through the proxy http://127.0.0.1`, home({ cluster: { 'proxy-url': `http://stranger:${SECRET}@${at('proxy')}` } })],
  ['absent is not installed\nAsk for it.', plugin({ command: 'absent', args: [SECRET], installHint: 'Ask for it.' })],
  ['failed with exit code 3', plugin({ args: [SECRET] }, { env: { CODE: '3', REPLY: SECRET } })],
  ['exec.interactiveMode must be', plugin({ interactiveMode: undefined })],
  ['exec.apiVersion must be', plugin({ apiVersion: `${V1}alpha1` })],
  ['printed no valid ExecCredential', replying(`{"status": {"token": "${SECRET}"`)],
  [`apiVersion must be ${V1}`, replying(credential({ token: SECRET }, `${V1}beta1`))],
  ['neither a token nor a certificate', replying(credential({}))],
  ['only one of a certificate and a key', replying(credential({ token: SECRET, clientKeyData: SECRET }))],
  ['login is not allowed by credentialPluginPolicy', kuberc({ credentialPluginPolicy: 'DenyAll' })],
  ['not allowed by credentialPluginPolicy in', kuberc({ credentialPluginPolicy: 'Allowlist', credentialPluginAllowlist: [{ command: '/opt/login' }] })],
  ['needs credentialPluginPolicy: Allowlist', kuberc({ credentialPluginAllowlist: [{ command: 'login' }] })],
])('refuses, and shows no credential: %s', async (cause, setting) => {
  const { kubectl, ours } = await sideBySide(setting);
  // Where kubectl falls back on its default server, we stop.
  expect(kubectl.visit?.server ?? (kubectl.error && 'nowhere')).toBe('nowhere');
  expect(ours).toMatchObject({ visit: undefined, error: { message: expect.stringContaining(cause) } });
  expect(ours.runs).toHaveLength(Math.min(1, kubectl.runs.length));
  expect(inspect(ours.error, { depth: Infinity, showHidden: true })).not.toContain(SECRET);
});

test.each([
  ['has expired', { token: 'from-plugin', expirationTimestamp: '2001-01-01T00:00:00Z' }],
  ['is refused', { token: 'revoked' }],
])('a plugin runs again when its token %s', async (_, status) => {
  const prepared = prepare(replying(credential(status)));
  const api = clientIn(prepared);
  for (let turn = 0; turn < 2; turn++) await Promise.allSettled([1, 2, 3].map(() => api.get('configmaps', 'other')));
  expect(prepared.runs()).toHaveLength(2);
});

describe('the command', () => {
  const shardkeeper = (args: string[], setting: Setting) =>
    run(process.execPath, [cliPath(), ...args], prepare(setting));

  test('release names its context and server before it acts', async () => {
    const { stderr } = await shardkeeper(['release'], both('~/prod:~/stage'));
    expect(stderr.split('\n')[0]).toBe(`Releasing namespace cd on https://${at('prod')} (context "prod").`);
  });

  test("doctor shows a failing plugin's words, once", async () => {
    const setting = plugin({}, { env: { PROMPT: 'Your session has ended.', CODE: '1', REPLY: SECRET } });
    const { code, stdout, stderr } = await shardkeeper(['doctor', '--log-level=trace'], setting);
    expect([code, stderr]).toEqual([1, 'Your session has ended.\n']);
    expect(stdout).toContain('failed with exit code 1');
    expect(stdout).not.toContain(SECRET);
  });

  test.each([
    ['kubectl', () => `${toolPath('kubectl')} get configmap probe`],
    ['shardkeeper', () => `${process.execPath} ${cliPath()} status`],
  ])('%s lets a plugin prompt at a terminal, and refuses one that needs it elsewhere', async (name, command) => {
    const env = { PROMPT: 'Type your code:', REPLY: credential({ token: 'CODE' }) };
    const prepared = prepare(plugin({ interactiveMode: 'Always' }, { env }));
    const { stdout } = await run('script', ['-qc', command(), '/dev/null'], {
      ...prepared,
      input: `typed-for-${name}\n`,
    });
    expect(stdout).toContain('Type your code:');
    expect(servers.lastAuthorization).toBe(`Bearer typed-for-${name}`);
    expect(prepared.runs()).toMatchObject([{ info: { spec: { interactive: true } } }]);

    expect((await run('sh', ['-c', command()], prepared)).stderr).toMatch(/standard input is not/);
    expect(prepared.runs()).toEqual([]);
  });
});

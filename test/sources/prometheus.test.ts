// The transport, against a scripted server. The queries themselves run on a real Prometheus in test/e2e/sources.test.ts.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingHttpHeaders, type RequestListener, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { configOf } from '../../src/config/config.ts';
import { DAY } from '../../src/lib/time.ts';
import { createSource } from '../../src/sources/index.ts';
import type { KeyPair } from '../../src/tls/certificate.ts';
import { issue } from '../../src/tls/issue.ts';
import { installOf } from './install.ts';

const SECRET = 'planted-secret-91c2';
const EMPTY = { status: 'success', data: { resultType: 'vector', result: [] } };
const install = installOf({ servers: Array.from({ length: 20 }, (_, at) => `https://c${at}.example`), ips: [] });

const folder = mkdtempSync(join(tmpdir(), 'prometheus-'));
const stops: (() => void)[] = [];
afterEach(() => stops.splice(0).forEach((stop) => stop()));
afterAll(() => rmSync(folder, { recursive: true }));

function write(name: string, text: string): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

type Answer = (response: ServerResponse) => void;

const reply =
  (status: number, body: unknown, headers = {}): Answer =>
  (response) =>
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));

async function serve(answer = reply(200, EMPTY), pair?: KeyPair) {
  const seen: (IncomingHttpHeaders & { path?: string })[] = [];
  const listener: RequestListener = (request, response) => {
    seen.push({ ...request.headers, path: request.url });
    answer(response);
  };
  const server = (pair ? createTlsServer({ cert: pair.cert, key: pair.key }, listener) : createServer(listener)).listen(
    0,
    '127.0.0.1',
  );
  await once(server, 'listening');
  stops.push(() => server.close().closeAllConnections());
  return { seen, url: `${pair ? 'https' : 'http'}://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

function poller(prometheus: object, more = {}) {
  const source = createSource(configOf({ metrics: { prometheus, ...more } }), { metrics: ['apps', 'syncs'] });
  return { source, poll: () => source.poll(install, Date.now()) };
}

test('a token file is read again for each query, and headers go with it', async () => {
  const { url, seen } = await serve();
  const { poll } = poller({
    url: `${url}/prom/`,
    bearerTokenFile: write('token', 'one\n'),
    headers: { 'X-Scope-OrgID': 7 },
  });
  await poll();
  write('token', 'two');
  await poll();
  expect(seen[0]).toMatchObject({ authorization: 'Bearer one', 'x-scope-orgid': '7', path: '/prom/api/v1/query' });
  expect(seen.at(-1)?.authorization).toBe('Bearer two');
});

test('basic authentication comes from the settings, a file or the URL', async () => {
  const { url, seen } = await serve();
  const inUrl = poller({ url: url.replace('//', '//me:p%40ss@') });
  await inUrl.poll();
  await poller({ url, basicAuth: { username: 'me', password: 'p@ss' } }).poll();
  await poller({ url, basicAuth: { username: 'me', passwordFile: write('password', 'p@ss\r\n') } }).poll();
  expect(new Set(seen.map(({ authorization }) => authorization))).toEqual(new Set([`Basic ${btoa('me:p@ss')}`]));
  expect(inUrl.source.description).toBe(`Prometheus at ${url}`);
});

test('parameters from the URL and the settings go with every query, and a long one is never shown', async () => {
  const { url, seen } = await serve(reply(200, { ...EMPTY, isPartial: false }));
  const params = { dedup: true, 'storeMatch[]': ['{a="b&c"}', 'd'] };
  const { source, poll } = poller({ url: `${url}/prom?key=${SECRET}`, params });
  await poll();
  expect(new Set(seen.map(({ path }) => path))).toEqual(
    new Set([`/prom/api/v1/query?key=${SECRET}&dedup=true&storeMatch%5B%5D=%7Ba%3D%22b%26c%22%7D&storeMatch%5B%5D=d`]),
  );
  expect(source.description).toBe(`Prometheus at ${url}/prom`);

  const echo = await serve((response) => reply(422, { status: 'error', error: response.req.url })(response));
  await expect(poller({ url: echo.url, params: { key: `${SECRET}+/`, dedup: true } }).poll()).rejects.toThrow(
    '?key=[hidden]&dedup=true',
  );
});

test.each([{ url: 'http://store.example?query=up' }, { params: { step: '1m' } }])('%j is refused', (prometheus) => {
  expect(() => poller(prometheus)).toThrow('each query sets those');
});

test('a private CA is trusted only when it is named', async () => {
  const pair = await issue(['127.0.0.1'], Date.now(), DAY);
  const { url, seen } = await serve(undefined, pair);
  await expect(poller({ url }).poll()).rejects.toThrow('certificate');
  expect(seen).toEqual([]);
  await poller({ url, caFile: write('ca.crt', pair.ca) }).poll();
  expect(seen).not.toEqual([]);
});

test.each<[string, Answer]>([
  ['HTTP 401; check the credentials', reply(401, `bad token ${SECRET}`)],
  ['HTTP 502', reply(502, `<html>${SECRET}</html>`)],
  ['HTTP 422; no tenant for [hidden]', reply(422, { status: 'error', error: `no tenant for ${SECRET}` })],
  ['where it redirects', reply(302, '', { location: '/login' })],
  ["not the query API's", reply(200, '<html>')],
  ['may be partial: store down', reply(200, { ...EMPTY, warnings: ['store down'] })],
  ['the answer is partial', reply(200, { ...EMPTY, isPartial: true })],
  ['too many series', reply(422, { status: 'error', error: `cannot run ${'a query '.repeat(99)}: too many series` })],
  ['socket hang up', (response) => response.destroy()],
  ['no answer within 100ms', (response) => response.write('{')],
])('a failure is named, and holds no token: %s', async (cause, answer) => {
  const { url } = await serve(answer);
  const { poll } = poller({ url, bearerToken: SECRET }, { timeout: /within (.*)/.exec(cause)?.[1] });
  const error = await poll().catch((caught: Error) => caught);
  expect(error).toMatchObject({ message: expect.stringContaining(cause) });
  expect(inspect(error, { depth: Infinity, showHidden: true })).not.toContain(SECRET);
});

test('a token written in place of its path is not shown', async () => {
  const { url } = await serve();
  await expect(poller({ url, bearerTokenFile: SECRET }).poll()).rejects.toThrow(
    /^the file at metrics.prometheus.bearerTokenFile cannot be read; [a-z, ]+$/,
  );
});

test('per-cluster queries run a few at a time, and stop at the first failure', async () => {
  let [open, most, healthy] = [0, 0, Infinity];
  const { url, seen } = await serve((response) => {
    most = Math.max(most, ++open);
    const status = seen.length <= healthy ? 200 : 500;
    setTimeout(() => (open--, reply(status, EMPTY)(response)), 5);
  });
  const { poll } = poller(
    { url, concurrency: 3 },
    { custom: { syncs: { query: 'x{a="{{ .server }}"}', noData: '500m' } } },
  );
  expect([...(await poll()).clusters.values()]).toEqual(install.clusters.map(() => ({ syncs: 0.5 })));
  expect(most).toBeLessThanOrEqual(3);

  healthy = seen.length + 2;
  await expect(poll()).rejects.toThrow('metrics.custom.syncs: HTTP 500');
  expect(seen.length).toBeLessThanOrEqual(healthy + 3);
});

// Faults that a real API server will not produce on request, from a scripted one.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { KubeClient } from '../../src/kube/client.ts';
import { Connection } from '../../src/kube/kubeconfig/connection.ts';
import { ANONYMOUS, EMPTY_CLUSTER } from '../../src/kube/kubeconfig/schema.ts';
import { Transport } from '../../src/kube/transport.ts';
import { WatchCache } from '../../src/kube/watch-cache.ts';
import { createLogger } from '../../src/telemetry/logger.ts';
import { systemClock } from '../../src/telemetry/system-clock.ts';
import { eventually } from '../support/wait.ts';

const object = (name, resourceVersion) => ({ metadata: { name, resourceVersion } });
const list =
  (resourceVersion, ...names) =>
  (response) =>
    response.end(JSON.stringify({ metadata: { resourceVersion }, items: names.map((name) => object(name, '1')) }));
const line = (type, body) => `${JSON.stringify({ type, object: body })}\n`;
const adds = (name, version) => (response) => response.write(line('ADDED', object(name, version)));
const refuses = (status, headers) => (response) => response.writeHead(status, headers).end('{"message":"not now"}');

let server, stop;
afterEach(() => {
  stop.abort();
  server.close().closeAllConnections();
});

/** Answers each request with the next of `script`. */
async function scripted(...script) {
  const requests = [];
  stop = new AbortController();
  server = createServer((request, response) => {
    const query = new URL(request.url, 'http://127.0.0.1').searchParams;
    requests.push(query.has('watch') ? `watch ${query.get('resourceVersion')}` : request.method);
    script.shift()?.(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(`http://127.0.0.1:${server.address().port}`);
  const target = { context: 'test', namespace: undefined, server: url, cluster: EMPTY_CLUSTER, user: ANONYMOUS };
  return { api: new KubeClient(new Transport(new Connection(target, {})), 'argocd'), requests };
}

function follow(api, clock = systemClock) {
  const options = { resource: 'pods', read: ({ metadata }) => metadata.name, watchTimeout: 1000 };
  const cache = new WatchCache({ api, clock, log: createLogger('silent') }, options);
  void cache.run(stop.signal);
  return cache;
}

test.each([
  ['a reset', (response) => response.write(line('ADDED', object('b', '6')), () => response.destroy())],
  [
    'a reset in the middle of an event',
    (response) => response.write(`${line('ADDED', object('b', '6'))}{"ty`, () => response.destroy()),
  ],
  ['silence', adds('b', '6')],
  ['a clean end', (response) => response.end(line('ADDED', object('b', '5')) + line('BOOKMARK', object('', '6')))],
])('a watch carries on from where it was after %s', async (_, fault) => {
  const { api, requests } = await scripted(list('4', 'a'), fault, adds('c', '7'));
  const cache = follow(api);
  await eventually(() => expect(cache.values()).toEqual(['a', 'b', 'c']));
  expect(requests.slice(0, 3)).toEqual(['GET', 'watch 4', 'watch 6']);
});

test.each([
  ['as an event', (response) => response.end(line('ERROR', { code: 410, message: 'too old' }))],
  ['as a status', refuses(410)],
])('a 410 %s leads to a new list, which drops what was deleted meanwhile', async (_, gone) => {
  const { api } = await scripted(list('4', 'a'), gone, list('9', 'b'));
  const cache = follow(api);
  await eventually(() => expect(cache.values()).toEqual(['b']));
});

test('a cache waits as long as Retry-After asks', async () => {
  const { api } = await scripted(list('4'), refuses(429, { 'retry-after': '77' }), adds('a', '5'));
  const sleeps = [];
  const cache = follow(api, { ...systemClock, sleep: (duration) => systemClock.sleep(sleeps.push(duration)) });
  await eventually(() => expect(cache.values()).toEqual(['a']));
  expect(sleeps[0]).toBe(77_000);
});

test('a throttled read is tried again, and a throttled write is not', async () => {
  const throttles = refuses(429, { 'retry-after': '1' });
  const { api, requests } = await scripted(throttles, (response) => response.end('{"kind":"Pod"}'), throttles);
  expect(await api.get('pods', 'a')).toEqual({ kind: 'Pod' });
  await expect(api.patch('pods', 'a', {})).rejects.toMatchObject({ status: 429, retryAfter: 1000 });
  expect(requests).toEqual(['GET', 'GET', 'PATCH']);
});

test('a 401 names the server and the fix', async () => {
  const { api } = await scripted(refuses(401));
  await expect(api.get('pods', 'a')).rejects.toThrow(/^the API server at http:.* credentials; log in again/);
});

test('a broken reply is not quoted', async () => {
  const { api } = await scripted((response) => response.end('{"data": hunter2'));
  await expect(api.get('secrets', 'a')).rejects.toMatchObject({
    message: 'the API server sent a reply that is not JSON',
  });
});

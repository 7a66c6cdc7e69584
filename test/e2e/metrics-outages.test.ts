// Every fault here looks like a fall in load, and the evaluator acts on any proposal at once.
import { createServer, request } from 'node:http';
import { consistently, eventually } from '../support/wait.ts';
import { MARKER } from './harness/argo-objects.ts';
import { assertPromises, assertUnmarked } from './harness/promises.ts';
import { listen, portOf } from './harness/site.ts';
import { sharedControlPlane } from './harness/suite.ts';
import { clusterNames, type World } from './harness/world.ts';

const open = sharedControlPlane();
const TOKEN = `${MARKER}-prometheus`;
let world: World;
let failWith: number | undefined;

/** Checks the token in front of Prometheus. Its errors quote the request, as careless gateways do. */
const gateway = createServer((incoming, response) => {
  const { method, url, headers } = incoming;
  const status = headers.authorization === `Bearer ${TOKEN}` ? failWith : 401;
  if (status) {
    const body = JSON.stringify({ status: 'error', error: `failed for ${headers.authorization}` });
    return response.writeHead(status, { 'content-type': 'application/json' }).end(body);
  }
  const onward = request(world.prometheus!.url + url, { method, headers }, (answer) =>
    answer.pipe(response.writeHead(answer.statusCode!, answer.headers)),
  );
  incoming.pipe(onward.on('error', () => response.destroy()));
});

async function healthy(): Promise<void> {
  await eventually(async () => {
    expect(await world.product.summary()).toMatch(/^Replicas +3: .*reconcile/);
    expect(await world.product.summary()).not.toContain('MetricsUnavailable');
  });
  await world.converged(3);
}

beforeAll(async () => {
  world = await open('metrics-outages', { prometheus: true });
  await listen(gateway, world.site.host);
  world.site.defer(() => gateway.close().closeAllConnections());
  await world.addClusters(clusterNames(30), 1000, (index) => index % 3);
  await world.addController({ replicas: 3 });
  await eventually(async () => expect(await world.prometheus!.query('argocd_app_info offset 8s')).toHaveLength(61));

  const url = `http://${world.site.host}:${portOf(gateway)}`;
  world.product.logLevel = 'trace';
  await world.install({
    metrics: {
      timeout: '5s',
      rateWindow: '8s',
      prometheus: { url, bearerTokenFile: world.site.write('token', TOKEN) },
    },
    // The fleet does 1.5 seconds of work a second, so work alone keeps the count at 3.
    sizing: { budgets: { reconcileSeconds: 0.6 } },
  });
  await healthy();
});

const FAULTS: [name: string, says: RegExp, begin: () => unknown, end: () => unknown][] = [
  ['Prometheus hangs', /no answer within/, () => world.prometheus!.hang(), () => world.prometheus!.resume()],
  ['Prometheus returns errors', /HTTP 503/, () => (failWith = 503), () => (failWith = undefined)],
  ['the token is refused', /credentials/, () => (failWith = 401), () => (failWith = undefined)],
  [
    "one pod's series are lost",
    /SeriesMissing.*shard 1/,
    () => world.argo.unreachable.add(1),
    () => world.argo.unreachable.clear(),
  ],
  [
    "a hung controller's rates collapse",
    /RatesCollapsed.*shard 2/,
    () => world.argo.hung.add(2),
    () => world.argo.hung.clear(),
  ],
];

test.each(FAULTS)('when %s, the plan holds and says why', async (_, says, begin, end) => {
  await world.argo.watcher.reset();
  begin();
  try {
    await world.condition('MetricsUnavailable', says);
    await consistently(async () => expect(await world.product.summary()).toMatch(/^Replicas +3:/), 5000);
    await assertPromises(world);
  } finally {
    end();
  }
  await healthy();
  expect(await world.argo.watcher.report()).toMatchObject({ moved: [], stopped: [] });
});

test('no command prints a credential, even as Prometheus fails', async () => {
  failWith = 500;
  for (const command of [['status'], ['explain', 'c1'], ['doctor'], ['plan'], ['record', '--since', '1m']]) {
    const { stdout, stderr } = await world.product.cli(...command, '--log-level', 'trace');
    expect(stdout + stderr).toMatch(/HTTP 500|c1|shard/i);
    assertUnmarked(stdout, stderr);
  }
});

// The built webhook over TLS, in turn with a bare node:https server; then its cost through a real API server.
import { ok } from 'node:assert';
import { join } from 'node:path';
import { clusterSecret, serverOf } from '../e2e/harness/argo-objects.ts';
import { ControlPlane } from '../e2e/harness/control-plane.ts';
import { output } from '../e2e/harness/process.ts';
import { cliPath } from '../e2e/harness/tools.ts';
import { clusterNames } from '../e2e/harness/world.ts';
import { shardOf, WebhooksAlone } from '../e2e/webhooks-alone.ts';
import { heading, row } from './table.ts';
import {
  CONNECTIONS,
  liveMegabytes,
  load,
  quantile,
  residentMegabytes,
  type Round,
  type Target,
} from './webhook/load.ts';
import { refreshReview } from './webhook/review.ts';

const ROUNDS = 9;
const REQUESTS = 20_000;
const REPLICAS = 8;
const NODE_FLAGS = ['--expose-gc', '--import', join(import.meta.dirname, 'webhook/report-heap.js')];

const median = (values: readonly number[]): number => quantile(values, 0.5);

/** Fifty reviews, spread evenly over a fleet. */
function reviewsOf(namespace: string, size: number): string[] {
  return clusterNames(size).flatMap((name, index) => (index % (size / 50) === 0 ? refreshReview(namespace, name) : []));
}

async function startBare({ site }: ControlPlane): Promise<Target> {
  const port = await site.freePort();
  const child = site.spawn(process.execPath, [
    ...NODE_FLAGS,
    join(import.meta.dirname, 'webhook/bare-server.js'),
    site.dir,
    site.host,
    `${port}`,
  ]);
  await child.ready(() => ok(child.stdout));
  return {
    url: `https://${site.host}:${port}/mutate?timeout=3s`,
    child,
    bodies: reviewsOf('fleet-50', 50),
    expected: '"allowed":true',
  };
}

async function startOurs(plane: ControlPlane, size: number): Promise<Target> {
  const { site } = plane;
  const admin = await plane.createNamespace(`fleet-${size}`);
  const assignments = Object.fromEntries(clusterNames(size).map((name, index) => [serverOf(name), index % REPLICAS]));
  const data = { 'plan.json': JSON.stringify({ version: 1, replicas: REPLICAS, assignments }) };
  await admin.create('configmaps', { metadata: { name: 'shardkeeper-plan' }, data });

  const [listen, health] = [`${site.host}:${await site.freePort()}`, `${site.host}:${await site.freePort()}`];
  const flags = {
    listen,
    'health-listen': health,
    'cert-dir': site.dir,
    kubeconfig: plane.kubeconfig,
    namespace: admin.namespace,
  };
  const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
  const child = site.spawn(process.execPath, [...NODE_FLAGS, cliPath(), 'webhook', ...args]);
  await child.ready(async () => ok((await fetch(`http://${health}/readyz`)).ok));
  return {
    url: `https://${listen}/mutate?timeout=3s`,
    child,
    bodies: reviewsOf(admin.namespace, size),
    expected: '"patch":',
  };
}

async function speed(bare: Target, small: Target, large: Target): Promise<void> {
  const targets = [bare, small, large];
  const rounds = new Map(targets.map((target): [Target, Round[]] => [target, []]));
  for (const target of targets) await load(target, REQUESTS);
  for (let round = 0; round < ROUNDS; round++) {
    for (const target of round % 2 ? targets : targets.toReversed()) {
      rounds.get(target)!.push(await load(target, REQUESTS));
    }
  }
  const typical = (target: Target, figure: keyof Round): number =>
    median(rounds.get(target)!.map((round) => round[figure]));
  const ratio = (of: Target, to: Target, figure: keyof Round): string => {
    const ratios = rounds.get(of)!.map((round, index) => round[figure] / rounds.get(to)![index]![figure]);
    return `${median(ratios).toFixed(2)} (${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)})`;
  };

  console.log(
    `Medians of ${ROUNDS} rounds of ${REQUESTS} reviews of ${bare.bodies[0]!.length} bytes, on ${CONNECTIONS} connections.`,
  );
  heading('Server', 'Requests a second', 'p99, ms', 'CPU a request, µs');
  for (const [name, target] of Object.entries({
    'bare node:https': bare,
    'webhook, 50 clusters': small,
    'webhook, 5,000 clusters': large,
  })) {
    row(
      name,
      typical(target, 'perSecond').toFixed(0),
      typical(target, 'p99').toFixed(2),
      typical(target, 'cpu').toFixed(0),
    );
  }
  heading('Ratio', 'Median (range)', 'Target');
  row('requests a second ÷ bare server', ratio(small, bare, 'perSecond'), '≥ 0.8');
  row('p99 ÷ bare server', ratio(small, bare, 'p99'), '≤ 1.5');
  row('requests a second, 5,000 clusters ÷ 50', ratio(large, small, 'perSecond'), '≥ 0.95');
}

async function memory(targets: Record<string, Target>): Promise<void> {
  const totals = [0, 100, 200, 300, 400, 500, 600];
  heading('Memory, MB', ...totals.map((total) => (total === 0 ? 'Idle' : `After ${total},000`)));
  for (const [name, target] of Object.entries(targets)) {
    const [resident, live]: [string[], string[]] = [[], []];
    for (const total of totals) {
      if (total > 0) await load(target, 100_000);
      resident.push(residentMegabytes(target.child.pid).toFixed(0));
      live.push((await liveMegabytes(target.child)).toFixed(1));
    }
    row(`${name}: resident`, ...resident);
    row(`${name}: live after a collection`, ...live);
  }
}

async function throughApiServer(plane: ControlPlane): Promise<void> {
  const install = await WebhooksAlone.start(plane, [], 'info');
  await install.writePlan({ replicas: 4 });
  // The hooks select one namespace, so the same write in another is made with the webhook off.
  const sides = [await plane.createNamespace('unhooked'), plane.admin].map((admin) => ({
    admin,
    times: [] as number[],
  }));
  for (const { admin } of sides) await admin.create('secrets', clusterSecret('timed'));
  for (let write = -500; write < 2000; write++) {
    for (const { admin, times } of sides) {
      const started = performance.now();
      await admin.replace('secrets', { ...clusterSecret('timed'), data: { rotation: btoa(`${write}`) } });
      if (write >= 0) times.push(performance.now() - started);
    }
  }
  heading('A secret write through the API server, ms', 'Webhook off', 'Webhook on', 'Added');
  for (const [name, share] of Object.entries({ median: 0.5, p99: 0.99 })) {
    const [off = 0, on = 0] = sides.map(({ times }) => quantile(times, share));
    row(name, off.toFixed(2), on.toFixed(2), (on - off).toFixed(2));
  }

  const created = await Promise.all(
    clusterNames(200).map((name) => plane.admin.create('secrets', clusterSecret(name))),
  );
  const shards = ['0', '1', '2', '3'];
  heading('200 clusters created at once', ...shards.map((shard) => `Shard ${shard}`));
  row('clusters', ...shards.map((shard) => created.filter((secret) => shardOf(secret) === shard).length));
}

export async function run(): Promise<void> {
  const plane = await ControlPlane.start();
  try {
    await output(process.execPath, [cliPath(), 'certs', '--out', plane.site.dir, '--host', plane.site.host]);
    const idle = { 'bare node:https': await startBare(plane), 'webhook, 500 clusters': await startOurs(plane, 500) };
    await speed(await startBare(plane), await startOurs(plane, 50), await startOurs(plane, 5000));
    await memory(idle);
    await throughApiServer(plane);
  } finally {
    await plane.stop();
  }
}

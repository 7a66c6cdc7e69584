// The checks that end every scenario.
import { deepStrictEqual as same, ok } from 'node:assert';
import { gunzipSync } from 'node:zlib';
import { clusterSecret, MARKER } from './argo-objects.ts';
import type { World } from './world.ts';

/** Since the watcher's last reset, no cluster had two owners or was on a shard with no pod. */
export async function assertOneOwner({ argo }: World): Promise<void> {
  const { twoOwners, onMissingShard } = await argo.watcher.report();
  same({ twoOwners, onMissingShard }, { twoOwners: [], onMissingShard: [] });
}

/** In every version of every secret, all but `shard` is as the test wrote it. */
async function assertSecretsIntact({ argo }: World): Promise<void> {
  await argo.secrets.catchUp();
  const testsOwn =
    /^(e2e\/|kubectl\.|meta\.helm\.|argocd\.|app\.kubernetes\.|revision$|shardkeeper\.io\/(shard|dedicated)$)/;
  for (const { name, object } of argo.secrets.changes) {
    if (!object) continue;
    const data = Object.entries(object.data ?? {}).filter(([key]) => key !== 'shard');
    same(Object.fromEntries(data.map(([key, value]) => [key, atob(value)])), clusterSecret(name).stringData);
    const keys = Object.keys({ ...object.metadata?.labels, ...object.metadata?.annotations });
    same(
      keys.filter((key) => !testsOwn.test(key)),
      [],
    );
  }
}

/** The planted credential is in no log, Event, metric or ConfigMap, in the clear or in base64. */
async function assertNoLeak({ admin, product }: World): Promise<void> {
  const configMaps = await admin.list('configmaps');
  const packed = configMaps.flatMap(({ binaryData = {} }) => Object.values(binaryData));
  const running = product.containers.filter(({ process }) => process.running);
  assertUnmarked(
    ...product.containers.map(({ logs }) => logs),
    ...(await Promise.all(running.map((container) => container.read('/metrics')))),
    ...packed.map((value) => gunzipSync(Buffer.from(value, 'base64')).toString()),
    JSON.stringify([configMaps, await admin.list('events')]),
  );
}

export function assertUnmarked(...texts: string[]): void {
  // Base64 spells a text in three ways, depending on where it starts.
  const spellings = [MARKER, ...[0, 1, 2].map((skip) => btoa(MARKER.slice(skip, skip + 18)))];
  for (const line of texts.flatMap((text) => text.split('\n'))) {
    ok(!spellings.some((spelling) => line.includes(spelling)), `a credential leaked: ${line}`);
  }
}

export async function assertPromises(world: World, { oneOwner = true } = {}): Promise<void> {
  if (oneOwner) await assertOneOwner(world);
  same(await world.argo.applicationErrors(), []);
  await assertSecretsIntact(world);
  await assertNoLeak(world);
  assertRightsSuffice(world);
}

/** A restarted API server forbids everything for a moment, so only what was never allowed counts. */
function assertRightsSuffice(world: World): void {
  const requests = world.requests().map(({ verb, objectRef, responseStatus }) => ({
    right: [verb, objectRef?.resource, objectRef?.subresource, objectRef?.name].join(' '),
    allowed: responseStatus?.code !== 403,
  }));
  const granted = new Set(requests.filter(({ allowed }) => allowed).map(({ right }) => right));
  same(
    [...new Set(requests.map(({ right }) => right))].filter((right) => !granted.has(right)),
    [],
  );
}

/** What Shardkeeper has written to Argo CD's objects, dry runs aside. */
export function writesToArgo(world: World): string[] {
  return world
    .requests()
    .filter(({ verb, requestURI }) => !['get', 'list', 'watch'].includes(verb) && !requestURI.includes('dryRun'))
    .filter(({ objectRef }) => /secrets|statefulsets|deployments|pods|applications/.test(objectRef?.resource ?? ''))
    .filter(({ objectRef }) => objectRef?.name !== 'shardkeeper-tls')
    .map(({ verb, requestURI }) => `${verb} ${requestURI}`);
}

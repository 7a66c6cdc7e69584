import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { IN_CLUSTER } from '../../src/argocd/cluster.ts';
import { InputError } from '../../src/lib/errors.ts';
import { asCluster, firstStepOf, sampleAt } from '../../src/load/fleet.ts';
import { generateFleet } from '../../src/simulator/generate.ts';
import { formatFleet, parseFleet, readFleetFile } from '../../src/sources/fleet-file.ts';

const folder = mkdtempSync(join(tmpdir(), 'fleet-file-'));
afterAll(() => rmSync(folder, { recursive: true }));

function read(bytes: string | Uint8Array) {
  writeFileSync(join(folder, 'fleet.json'), bytes);
  return readFleetFile(join(folder, 'fleet.json'));
}

const zurich = {
  name: 'zürich',
  server: 'https://a.example/',
  shard: 2,
  metrics: { objects: [null, 8], apps: [null, 2] },
};
const TEXT = JSON.stringify({ start: '2026-01-05T00:00:00Z', stepSeconds: 60, clusters: [zurich] }, undefined, 2);
const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const withClusters = (...clusters: unknown[]) => JSON.stringify({ clusters });

test('a cluster has no sample before its first value', () => {
  const fleet = read(TEXT);
  expect(fleet.clusters[0]).toMatchObject({ name: 'zürich', server: 'https://a.example', shard: 2 });
  expect(firstStepOf(fleet.clusters[0]!)).toBe(1);
  expect(sampleAt(fleet, 0).clusters.size).toBe(0);
  expect(sampleAt(fleet, 1)).toEqual({
    at: Date.UTC(2026, 0, 5, 0, 1),
    clusters: new Map([['https://a.example', { objects: 8, apps: 2 }]]),
  });
});

test.each([
  ['a byte-order mark', `\uFEFF${TEXT}`],
  ['CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['UTF-16LE', utf16(`\uFEFF${TEXT}`)],
  ['UTF-16BE', utf16(`\uFEFF${TEXT}`).swap16()],
  ['UTF-16 with no mark', utf16(TEXT)],
  ['gzipped UTF-16', gzipSync(utf16(`\uFEFF${TEXT}`))],
  ['quoted numbers', TEXT.replace(/(\d+)(,?)$/gm, '"$1"$2')],
  ["Prometheus's NaN", TEXT.replaceAll('null', '"NaN"')],
  ['a time with no zone', TEXT.replace('T00:00:00Z', ' 00:00:00')],
  ['an offset with no colon', TEXT.replace('00:00:00Z', '01:00:00+0100')],
  ["another tool's keys", TEXT.replace('{', '{"comment": "exported",')],
])('%s reads the same', (_, bytes) => {
  expect(read(bytes)).toEqual(read(TEXT));
});

test('one number holds at every step, and alone makes a snapshot', () => {
  expect(read(withClusters({ server: 'a', metrics: { apps: 3 } })).steps).toBe(1);
  const mixed = read(withClusters({ server: 'a', metrics: { apps: 3, objects: [1, 2] } }));
  expect(sampleAt(mixed, 1).clusters.get('a')).toEqual({ apps: 3, objects: 2 });
});

test.each([
  [{}, 'secretless'],
  [{ uid: 'abc' }, undefined],
  [{ shard: 1 }, undefined],
  [{ annotations: { 'shardkeeper.io/ignore': true } }, 'ignored'],
])('in-cluster with %j is fixed as %s', (fields, fixed) => {
  const { clusters } = read(withClusters({ server: IN_CLUSTER, metrics: {}, ...fields }));
  expect(asCluster(clusters[0]!).fixed).toBe(fixed);
});

test.each([
  ['', 'it is empty'],
  ['{\n "clusters": [1, NaN]}', 'line 2, column 18: "NaN" is not JSON; write null'],
  ['{"clusters": [],\n}', 'line 2, column 1: JSON allows no comma'],
  ['{"clusters": [', 'line 1, column 15: the JSON stops short'],
  [Buffer.from(TEXT, 'latin1'), 'line 6 is not valid UTF-8'],
  [gzipSync(TEXT).subarray(0, 30), 'unexpected end of file'],
  ['[]', 'the top level is a list'],
  ['{"start": "05/01/2026", "clusters": []}', 'start is "05/01/2026"; write a time'],
  ['{"stepSeconds": 0, "clusters": []}', 'stepSeconds is 0; write a number, above 0'],
  [withClusters({ metrics: {} }), 'clusters[0].server is missing'],
  [withClusters({ ...zurich, shard: undefined, shards: 1 }), 'clusters[0].shards is 1; did you mean "shard"?'],
  [
    withClusters({ server: 'a', metrics: { apps: [1, '1,5'] } }),
    'clusters[0].metrics.apps[1] is "1,5"; write a number',
  ],
  [withClusters(zurich, { ...zurich, server: 'https://a.example' }), 'clusters[1].server repeats clusters[0]'],
  [withClusters(zurich, { server: 'b', metrics: { apps: [1] } }), 'clusters[1].metrics.apps has 1 value but'],
])('a malformed file is refused with the place and the cause (%#)', (bytes, message) => {
  expect(() => read(bytes)).toThrow(InputError);
  expect(() => read(bytes)).toThrow(`fleet.json: ${message}`);
});

test('what is written reads back the same', () => {
  const controller = {
    replicas: 2,
    resources: { requests: { cpu: 0.5 }, limits: {} },
    pods: [{ memory: [1e9, null, 2e9] }],
  };
  const fleet = { ...generateFleet({ shape: 'mixed', clusters: 5, steps: 3 }), controller };
  expect(parseFleet([...formatFleet(fleet)].join(''))).toEqual(fleet);
});

import { gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { decodeFrames, encodeFrames } from '../../src/checkpoint/codec.ts';
import { frameOf, sampleOf } from '../../src/checkpoint/frame.ts';
import { CHECKPOINT_ROOM } from '../../src/kube/checkpoint-store.ts';
import { sampleAt } from '../../src/load/fleet.ts';
import { generateFleet } from '../../src/simulator/generate.ts';

const framesOf = (samples) => samples.map((sample) => frameOf(sample));
const stored = async (samples, room = CHECKPOINT_ROOM) =>
  (await decodeFrames(await encodeFrames(framesOf(samples), room))).map(sampleOf);

function worstError(samples, read) {
  let worst = 0;
  for (const { at, clusters } of read) {
    const written = samples.find((sample) => sample.at === at).clusters;
    expect([...clusters.keys()]).toEqual([...written.keys()].sort());
    for (const [server, metrics] of written) {
      for (const [metric, value] of Object.entries<number>(metrics)) {
        worst = Math.max(worst, Math.abs(clusters.get(server)[metric] - value) / (value || 1));
      }
    }
  }
  return worst;
}

test('any samples come back within 0.4%, with their gaps', async () => {
  const value = fc.oneof(fc.nat(300), fc.double({ min: 1e-9, max: 1e15, noNaN: true }));
  const metrics = fc.dictionary(fc.constantFrom('apps', 'objects', 'events'), value, { minKeys: 1 });
  const clusters = fc.array(fc.tuple(fc.constantFrom('a', 'b\n', '__proto__', 'é"'), metrics));
  const property = fc.asyncProperty(fc.array(clusters, { maxLength: 6 }), async (steps) => {
    const samples = steps.map((entries, at) => ({ at, clusters: new Map(entries) }));
    const read = await stored(samples);
    expect(read).toHaveLength(samples.length);
    expect(worstError(samples, read)).toBeLessThan(0.004);
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});

test("small counts are exact, the pods' usage is kept, and an unusable value is no data", async () => {
  const pods = new Map([['controller-0', { memory: 2 ** 30, cpu: 0.5 }]]);
  const clusters = new Map([['a', { apps: 255, objects: 0, events: NaN, requests: -1, reconciles: Infinity }]]);
  expect(await stored([{ at: 5, clusters, pods }])).toEqual([
    { at: 5, clusters: new Map([['a', { apps: 255, objects: 0 }]]), pods },
  ]);
});

describe('a day that does not fit', () => {
  const fleet = generateFleet({ shape: 'mixed', clusters: 30, steps: 96 });
  const samples = Array.from({ length: 96 }, (_, step) => sampleAt(fleet, step));
  const size = async () => (await encodeFrames(framesOf(samples), Infinity)).length;

  test('gives up precision first', async () => {
    const read = await stored(samples, 0.8 * (await size()));
    expect(read).toHaveLength(96);
    expect(worstError(samples, read)).toBeLessThan(0.04);
  });

  test('and then samples, but never the latest', async () => {
    const read = await stored(samples, 0.3 * (await size()));
    expect(read.length).toBeLessThan(96);
    expect(read.at(-1).at).toBe(samples.at(-1).at);
    expect(worstError(samples, read)).toBeLessThan(0.04);
    await expect(stored(samples, 50)).rejects.toThrow('does not fit');
  });
});

test.each([
  ['cut short', (bytes) => bytes.subarray(0, -3), /unexpected end/],
  ['with a flipped bit', (bytes) => bytes.map((byte, at) => (at === bytes.length - 6 ? byte ^ 1 : byte)), /check/],
  ['of other text', () => gzipSync('hello\n'), /not JSON/],
  ['of other JSON', () => gzipSync('{"version":1}\n'), /not a checkpoint's/],
  ['of a later version', () => gzipSync('{"version":2}\n'), /version 2, and this release reads version 1/],
  ['with values missing', (bytes) => gzipSync(gunzipSync(bytes).subarray(0, -2)), /length/],
])('a checkpoint %s is refused', async (_, damage, cause) => {
  const bytes = await encodeFrames([frameOf({ at: 1, clusters: new Map([['a', { apps: 1 }]]) })], Infinity);
  await expect(decodeFrames(damage(bytes))).rejects.toThrow(cause);
});

test('version 1 stays readable', async () => {
  const layout = (rows, columns) => ({ rows, columns });
  const header = { version: 1, times: [1, 2], droppedBits: 0, clusters: layout(['a'], ['apps']), pods: layout([], []) };
  // 1.0 is 0x3f80 and 2.0 is 0x4000, so the differences are 0x3f81 and 0x80, and twice that once zigzagged.
  const bytes = Buffer.concat([Buffer.from(`${JSON.stringify(header)}\n`), Buffer.from([0x02, 0x00, 0x7f, 0x01])]);
  expect((await decodeFrames(gzipSync(bytes))).map(sampleOf)).toEqual(
    [1, 2].map((apps) => ({ at: apps, clusters: new Map([['a', { apps }]]) })),
  );
});

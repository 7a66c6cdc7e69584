// The memory that `status` expects of each pod, beside what real controllers settle at.
import assert from 'node:assert/strict';
import type { Status } from '../../../src/inspect/status.ts';
import { MIB } from '../../../src/lib/quantity.ts';
import { quantile } from '../../../src/planner/statistics.ts';
import { CONTROLLER } from '../harness/argocd.ts';
import { pause, secondsSince } from '../harness/wait.ts';
import type { World } from '../harness/world.ts';

const TOLERANCE = 0.2;
/** Seconds after caching. Go collects at least every two minutes, and then gives memory back over about one. */
const SETTLED = { from: 180, to: 270 };

/** By ordinal: the objects of each of its clusters. */
type Fleet = readonly (readonly number[])[];

const times = (count: number, objects: number): number[] => Array(count).fill(objects);

async function residentMemory({ kubelet }: World, ordinal: number): Promise<number> {
  const [pod] = kubelet.pods(`${CONTROLLER}-${ordinal}`);
  const page = await (await fetch(`http://${pod!.address}:8082/metrics`)).text();
  return Number(/^process_resident_memory_bytes (.+)$/m.exec(page)![1]);
}

/** Clusters with no CRDs cost half of what the default model says, so that there only a fit can be right. */
async function expectsMemoryOf(fleet: Fleet, world: World, { withCrds = true } = {}): Promise<void> {
  const clusters = fleet.flatMap((sizes, shard) =>
    sizes.map((objects, index) => ({ name: `c${shard}-${index}`, shard, objects })),
  );
  await world.start({ replicas: fleet.length, clusters, withCrds });
  const samples: { at: number; used: number[] }[] = [];
  let cachedAt = Infinity;
  const sample = async (): Promise<void> => {
    for (; secondsSince(cachedAt) < SETTLED.to; await pause(2)) {
      const used = await Promise.all(fleet.map((_, ordinal) => residentMemory(world, ordinal)));
      samples.push({ at: Date.now(), used });
      world.machine.keep(
        'memory',
        `${world.machine.clock()} ${used.map((bytes) => Math.round(bytes / MIB)).join(' ')}`,
      );
    }
  };
  const install = async (): Promise<void> => {
    await world.reconciled(400);
    cachedAt = Date.now();
    await pause(SETTLED.from);
    await world.shardkeeper.install({ mode: 'recommend', metrics: { period: '20s' }, resources: { warmUp: '0s' } });
  };
  await Promise.all([sample(), install()]);

  const { shards, memoryModel }: Status = JSON.parse(await world.shardkeeper.command('status', '--json'));
  world.machine.say(`the model is ${JSON.stringify(memoryModel)}`);
  const late = samples.filter(({ at }) => at >= cachedAt + 1000 * SETTLED.from);
  const misses = fleet.flatMap((_, ordinal) => {
    const { load, expectedMemory = 0, expectedPeakMemory = 0 } = shards[ordinal]!;
    const settled = quantile(
      late.map(({ used }) => used[ordinal]!),
      0.5,
    );
    const peak = Math.max(...samples.map(({ used }) => used[ordinal]!));
    const beside = (expected: number, seen: number): string =>
      `${Math.round(seen / MIB)} MiB, expected ${Math.round(expected / MIB)} (${(expected / seen).toFixed(2)})`;
    const line = `pod ${ordinal}, ${fleet[ordinal]!.length} clusters and ${load.objects} objects: settled at ${beside(expectedMemory, settled)}; peaked at ${beside(expectedPeakMemory, peak)}`;
    world.machine.say(line);
    return Math.abs(expectedMemory / settled - 1) <= TOLERANCE ? [] : [line];
  });
  assert.deepEqual(misses, []);
}

export default {
  'memory-many-small': (world: World) => expectsMemoryOf([times(12, 400), times(30, 400)], world),
  'memory-few-large': (world: World) => expectsMemoryOf([[100_000], times(3, 50_000)], world),
  'memory-mixed': (world: World) =>
    expectsMemoryOf(
      [
        [60_000, ...times(5, 500)],
        [20_000, ...times(4, 5000), ...times(8, 200)],
        [8000, 2000],
      ],
      world,
    ),
  'memory-fitted': (world: World) =>
    expectsMemoryOf([[60_000], times(20, 400), [20_000, ...times(8, 2000)], [8000, 2000], times(4, 25_000)], world, {
      withCrds: false,
    }),
};

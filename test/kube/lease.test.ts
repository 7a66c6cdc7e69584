import { MemoryCluster } from '../../src/demo/memory-cluster.ts';
import { Election } from '../../src/kube/lease.ts';
import { createLogger } from '../../src/telemetry/logger.ts';
import { systemClock } from '../../src/telemetry/system-clock.ts';
import { consistently, eventually } from '../support/wait.ts';

let cluster, stop, skipped;
// Time passes only when a test says so, as it does for a process that was frozen.
const clock = { now: () => skipped, monotonic: () => skipped, sleep: (_, signal) => systemClock.sleep(5, signal) };

beforeEach(() => ([cluster, stop, skipped] = [new MemoryCluster(clock), new AbortController(), 0]));
afterEach(() => stop.abort());

function stand(identity) {
  const terms = [];
  const lead = (term) => systemClock.sleep(60_000 * terms.push(term), term.signal);
  void new Election({ api: cluster, clock, log: createLogger('silent') }, { identity, duration: 15_000 }).run(
    lead,
    stop.signal,
  );
  return terms;
}

const heldBy = (holderIdentity, renewTime) =>
  cluster.store.put('leases', 'shardkeeper', {
    metadata: { name: 'shardkeeper' },
    spec: { holderIdentity, leaseDurationSeconds: 15, renewTime },
  });

test("a Lease runs out on our own clock, whatever its holder's says", async () => {
  heldBy('other', '1960-01-01T00:00:00.000000Z');
  const terms = stand('us');
  await consistently(() => expect(terms).toEqual([]), 100);
  skipped = 14_000;
  await consistently(() => expect(terms).toEqual([]), 100);
  skipped = 15_000;
  await eventually(() => expect(terms).toHaveLength(1));
});

test('a leader that wakes after its deadline cannot write, though nobody has told it', async () => {
  const terms = stand('us');
  const { api } = await eventually(() => terms[0] ?? Promise.reject());
  await api.create('secrets', { metadata: { name: 'before' } });
  skipped = 10_000;
  const writes = [
    api.create('secrets', { metadata: { name: 'after' } }),
    api.patch('secrets', 'before', {}),
    api.evict({ name: 'pod', uid: '' }),
  ];
  for (const write of writes) await expect(write).rejects.toThrow('no longer holds the Lease');
  expect(terms[0].signal.aborted).toBe(true);
});

test('a leader that sees another holder steps down at once', async () => {
  const terms = stand('us');
  await eventually(() => expect(terms).toHaveLength(1));
  heldBy('other');
  await eventually(() => expect(terms[0].signal.aborted).toBe(true));
  expect(cluster.store.get('leases', 'shardkeeper').spec.holderIdentity).toBe('other');
});

import { configOf } from '../../src/config/config.ts';
import { MemoryCluster } from '../../src/demo/memory-cluster.ts';
import { MINUTE } from '../../src/lib/time.ts';
import { Observer } from '../../src/sidecar/observer.ts';
import { createLogger } from '../../src/telemetry/logger.ts';
import { systemClock } from '../../src/telemetry/system-clock.ts';
import { clusterSecret, CONTROLLER, statefulSet } from '../support/objects.ts';
import { eventually } from '../support/wait.ts';

test('a change that the watches miss, though they end in good order, is found by a later list', async () => {
  let now = 0;
  const clock = { ...systemClock, monotonic: () => now };
  const api = new MemoryCluster(clock);
  api.watch = async function* () {};
  api.store.put('statefulsets', CONTROLLER, statefulSet(1));
  const observer = new Observer({ api, clock, log: createLogger('silent') });
  const stop = new AbortController();
  const running = observer.run(stop.signal);
  const secretsAt = async (time: number) => {
    now = time;
    const { clusters } = await eventually(() => observer.install(configOf()));
    return clusters.flatMap(({ secrets }) => secrets).length;
  };
  try {
    expect(await secretsAt(0)).toBe(0);
    api.store.put('secrets', 'a', clusterSecret('a'));
    expect([await secretsAt(10 * MINUTE), await secretsAt(16 * MINUTE)]).toEqual([0, 1]);
  } finally {
    stop.abort();
    await running;
  }
});

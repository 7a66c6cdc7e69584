import { setTimeout as sleep } from 'node:timers/promises';

export { sleep };

type Check<Value> = () => Value | Promise<Value>;

/** Retries until `check` stops throwing. Limits are generous, since they cost nothing unless the test fails. */
export async function eventually<Value>(check: Check<Value>, timeout = 60_000): Promise<Value> {
  const deadline = performance.now() + timeout;
  for (let pause = 10; ; pause = Math.min(2 * pause, 100)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
      await sleep(pause);
    }
  }
}

/** Fails if `check` throws at any time in the period. */
export async function consistently(check: Check<unknown>, period: number): Promise<void> {
  const deadline = performance.now() + period;
  do {
    await sleep(100);
    await check();
  } while (performance.now() < deadline);
}

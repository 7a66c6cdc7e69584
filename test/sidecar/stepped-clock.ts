import { setImmediate as turn } from 'node:timers/promises';

/** A clock on which time passes only in `advance`, which wakes the sleepers in order. */
export function steppedClock() {
  let now = 0;
  const sleepers = new Set();
  return {
    now: () => now,
    monotonic: () => now,
    sleep: (duration, signal) =>
      new Promise((resolve) => {
        const sleeper = { at: now + Math.max(0, duration), wake };
        function wake() {
          sleepers.delete(sleeper);
          signal?.removeEventListener('abort', wake);
          resolve();
        }
        sleepers.add(sleeper);
        if (signal?.aborted) wake();
        else signal?.addEventListener('abort', wake);
      }),
    async advance(duration) {
      const end = now + duration;
      for (;;) {
        await turn();
        const [next] = [...sleepers].sort((a, b) => a.at - b.at);
        if (!next || next.at > end) break;
        now = next.at;
        next.wake();
      }
      now = end;
    },
  };
}

/** Runs a task for each item, at most `limit` at a time. After a failure it starts no more. */
export async function concurrently<Item>(
  items: readonly Item[],
  limit: number,
  task: (item: Item) => Promise<void>,
): Promise<void> {
  // An array's iterator ignores an early exit, but a generator ends for every worker that shares it.
  const queue = (function* () {
    yield* items;
  })();
  const work = async (): Promise<void> => {
    for (const item of queue) await task(item);
  };
  await Promise.all(Array.from({ length: limit }, work));
}

import assert from 'node:assert/strict';
import type { World } from './world.ts';

export function assertNoErrors({ applications }: World, since = 0): void {
  const errors = applications.errors.since(since);
  const [first] = errors;
  assert.ok(!first, `${errors.length} Application errors; the first, of ${first?.application}: ${first?.message}`);
}

/** No pod has let go of a cluster, restarted, or been added or removed. */
export async function assertUndisturbed(world: World, since: number, replicas: number): Promise<void> {
  const dropped = new Set(world.watches.ended(since).map(({ cluster }) => cluster));
  const restarts = world.restarts(since);
  const found = await world.replicas();
  assert.ok(
    dropped.size === 0 && restarts.length === 0 && found === replicas,
    `${dropped.size} of ${world.destinations.size} clusters lost their watch, ${restarts.length} pods restarted, ` +
      `and the count went from ${replicas} to ${found}`,
  );
}

/** Conditions other than Converged, as lines of text. */
export async function findings({ shardkeeper }: World): Promise<string[]> {
  const conditions = await shardkeeper.conditions();
  return conditions
    .filter(({ type }) => type !== 'Converged')
    .map(({ type, reason, message }) => `${type}/${reason}: ${message}`);
}

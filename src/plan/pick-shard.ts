import { createHash } from 'node:crypto';

/**
 * Picks one of `shards` for a server with no state, so that every caller gives the same answer and a burst of new
 * clusters spreads in proportion to `spare`. Shards with no room are used only when all have none.
 */
export function pickShard(server: string, shards: readonly number[], spare: readonly number[]): number {
  const roomy = shards.filter((shard) => (spare[shard] ?? 1) > 0);
  let best = { shard: 0, score: -Infinity };
  for (const shard of roomy.length > 0 ? roomy : shards) {
    const uniform = (createHash('sha256').update(`${shard} ${server}`).digest().readUInt32BE() + 0.5) / 2 ** 32;
    const score = (spare[shard] || 1) / -Math.log(uniform);
    if (score > best.score) best = { shard, score };
  }
  return best.shard;
}

// Argo CD's built-in algorithms, which place every cluster whose secret names no shard.
import { createHash } from 'node:crypto';
import { compareText } from '../lib/text.ts';

export interface Shardable {
  readonly server: string;
  /** Empty for the in-cluster destination when it has no secret. */
  readonly uid: string;
  readonly apps?: number;
}

type Algorithm = (fleet: readonly Shardable[], replicas: number) => Map<string, number>;

const byUid = (fleet: readonly Shardable[]): Shardable[] => fleet.toSorted((a, b) => compareText(a.uid, b.uid));

export function fnv1a(text: string): number {
  let hash = 0x811c9dc5;
  for (const byte of Buffer.from(text)) hash = Math.imul(hash ^ byte, 0x01000193);
  return hash >>> 0;
}

const legacy: Algorithm = (fleet, replicas) =>
  new Map(fleet.map(({ server, uid }) => [server, uid === '' ? 0 : fnv1a(uid) % replicas]));

const roundRobin: Algorithm = (fleet, replicas) =>
  new Map(byUid(fleet).map(({ server }, rank) => [server, rank % replicas]));

interface RingPoint {
  readonly hash: bigint;
  readonly shard: number;
}

const POINTS_PER_SHARD = 1000;
const rings = new Map<number, readonly RingPoint[]>();

const ringHash = (key: string): bigint => createHash('blake2b512').update(key).digest().readBigUInt64LE();

function ringOf(replicas: number): readonly RingPoint[] {
  const known = rings.get(replicas);
  if (known) return known;
  // Keys can collide: shard 1's point 10 and shard 11's point 0 are both "110". The later shard takes the point.
  const shards = new Map<string, number>();
  for (let shard = 0; shard < replicas; shard++) {
    for (let point = 0; point < POINTS_PER_SHARD; point++) shards.set(`${shard}${point}`, shard);
  }
  const ring = [...shards]
    .map(([key, shard]) => ({ hash: ringHash(key), shard }))
    .sort((a, b) => Number(a.hash - b.hash));
  rings.set(replicas, ring);
  return ring;
}

function firstPointAfter(ring: readonly RingPoint[], hash: bigint): number {
  let low = 0;
  let high = ring.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((ring[middle]?.hash ?? 0n) > hash) high = middle;
    else low = middle + 1;
  }
  return low;
}

const consistentHashing: Algorithm = (fleet, replicas) => {
  const ring = ringOf(replicas);
  const shardAt = (point: number): number => ring[point % ring.length]?.shard ?? 0;
  const appsOn = new Map<number, number>();
  const placement = new Map<string, number>();
  let placed = 0;
  for (const { server, uid, apps = 0 } of byUid(fleet)) {
    const limit = Math.ceil(1.25 * Math.max(1, Math.floor((placed + 1) / replicas)));
    let point = firstPointAfter(ring, ringHash(uid));
    const lap = point + ring.length;
    while (point < lap && (appsOn.get(shardAt(point)) ?? 0) >= limit) point++;
    const shard = shardAt(point);
    placement.set(server, shard);
    appsOn.set(shard, (appsOn.get(shard) ?? 0) + apps);
    placed += apps;
  }
  return placement;
};

export const SHARDING_ALGORITHMS = { legacy, 'round-robin': roundRobin, 'consistent-hashing': consistentHashing };

export type ShardingAlgorithm = keyof typeof SHARDING_ALGORITHMS;

export const ALGORITHM_NAMES = Object.keys(SHARDING_ALGORITHMS) as readonly ShardingAlgorithm[];

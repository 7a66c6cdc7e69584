// A cluster of 100 Applications that takes 30 s to cache is moved as its pod's resync begins, 10 s into a sync.
import assert from 'node:assert/strict';
import { findings } from '../harness/checks.ts';
import { balanceObjects, exactly, resyncEvery } from '../harness/configs.ts';
import { MOVED, NEIGHBOUR, oneMoveFleet, unbalance } from '../harness/one-move.ts';
import { pause, secondsSince, until } from '../harness/wait.ts';
import type { World } from '../harness/world.ts';

const RESYNC = 120;
const JITTER = 60;
const SYNC_LEAD = 10;
export const SYNCING = `${MOVED}-long-sync`;

export interface MoveFigures {
  /** Periods in which an Application showed an error or Unknown, and failed syncs. */
  readonly errors: number;
  /** Leaves out a failed sync, which shows until someone starts another. */
  readonly longestErrorSeconds: number;
  readonly sync: string | undefined;
  readonly neighbourSeconds: number;
  readonly unwatchedSeconds: number;
  readonly cachingSeconds: number;
  /** From the request until the old owner let go, and until all was settled. */
  readonly leftAfterSeconds: number;
  readonly settledAfterSeconds: number;
}

/** A pod's resyncs count from the start of its Application informer, which is also when it first calls a cluster. */
function nextResync({ destinations }: World, notBefore: number): number {
  const contacts = [...destinations.values()].flatMap(({ contacts }) => contacts).filter(({ pod }) => pod === 0);
  const first = Math.min(...contacts.map(({ time }) => time));
  const period = 1000 * RESYNC;
  return first + period * Math.ceil((notBefore - first) / period);
}

/** Refreshes the neighbour over and over during `work`, and returns the longest that it waited. */
async function slowestRefresh({ applications }: World, work: () => Promise<void>): Promise<number> {
  let working = true;
  let slowest = 0;
  const probe = async (): Promise<void> => {
    for (; working; await pause(1)) slowest = Math.max(slowest, await applications.timeRefresh(`${NEIGHBOUR}-app-0`));
  };
  await Promise.all([probe(), work().finally(() => (working = false))]);
  return slowest;
}

export async function largeMove(world: World, by: 'planner' | 'pin'): Promise<MoveFigures> {
  const { applications, watches, machine } = world;
  const clusters = oneMoveFleet({ apps: 99, slowSync: 'long-sync', listSeconds: 30 });
  await world.start({ replicas: 2, clusters, settings: resyncEvery(RESYNC, JITTER) });
  // The default period, so that the last scrape is likely to be older than the sync.
  await world.shardkeeper.install(balanceObjects(exactly(2), { metrics: { period: '1m', rateWindow: '1m' } }));
  await world.reconciled();
  await world.settled(2);
  await until('the planner is free to rebalance', 300, async () => {
    assert.doesNotMatch((await findings(world)).join('\n'), /^(MetricsUnavailable|Holding)/m);
  });
  assert.deepEqual(watches.watchers(MOVED), [0], 'the cluster moved before it was asked to');

  const resync = nextResync(world, Date.now() + 1000 * SYNC_LEAD);
  machine.say(`pod 0 resyncs at ${machine.clock(resync)}`);
  await pause(-secondsSince(resync) - SYNC_LEAD);
  const began = Date.now();
  await applications.startSync(SYNCING);
  await pause(-secondsSince(resync));
  assert.equal(applications.syncPhase(SYNCING), 'Running');

  let left = 0;
  let settled = 0;
  const neighbourSeconds = await slowestRefresh(world, async () => {
    await (by === 'pin' ? world.annotate(MOVED, 'shard', 1) : unbalance(world));
    await until('the move is due', 10, async () => !(await world.shardkeeper.isConverged()));
    await until('pod 0 lets go of the cluster', 300, () => !watches.watchers(MOVED).includes(0));
    left = Date.now();
    machine.say('pod 0 let go');
    await world.settled(2, 360);
    settled = Date.now();
    // What the old owner had queued comes due within the jitter.
    await pause(JITTER + 5 - secondsSince(left));
    await until('the sync ends', 120, () => !applications.isSyncing(SYNCING));
    await world.reconciled(2 * (RESYNC + JITTER));
  });
  assert.deepEqual(watches.watchers(MOVED), [1]);

  const errors = applications.errors.since(began);
  const lengths = errors.filter(({ kind }) => kind === 'status').map(({ from, to = Date.now() }) => (to - from) / 1000);
  const figures = {
    errors: errors.length,
    longestErrorSeconds: Math.max(0, ...lengths),
    sync: applications.syncPhase(SYNCING),
    neighbourSeconds,
    unwatchedSeconds: watches.unwatchedSeconds(MOVED, began, Date.now()),
    cachingSeconds: watches.cachingSeconds(MOVED),
    leftAfterSeconds: (left - resync) / 1000,
    settledAfterSeconds: (settled - resync) / 1000,
  };
  machine.say(JSON.stringify(figures));
  return figures;
}

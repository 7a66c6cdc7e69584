// Where no pod can be added, the clusters of a crashing pod are tried on healthy pods, one to a pod at a time. One that
// has its pod killed goes back, and is not tried again.
import { shardsBelow } from '../../argocd/replicas.ts';
import { greatest, sum } from '../../lib/collections.ts';
import { CACHING_PEAK } from '../../load/memory-model.ts';
import { unhealthy } from '../../plan/pod-health.ts';
import { ceilingOf } from '../overrides/pins.ts';
import { limitOf } from '../pod-resources/limits.ts';
import { type Block, Isolations } from './isolations.ts';

/** One failure points at a cluster. A second shows that the pods are full. */
const MOST_FAILURES = 2;

export function killedForMemory(shard: number): string {
  return `pod ${shard} is killed for memory`;
}

export function beginTrials(shard: number, blocks: readonly Block[], isolations: Isolations): void {
  const { context, byServer } = isolations;
  const movable = blocks.filter(({ pinned }) => !pinned);
  const untried = movable.filter((block) => isolations.causeOf(block) !== 'failedTrial').reverse();
  const hosts = movable.length - untried.length < MOST_FAILURES ? roomByHost(isolations) : new Map<number, number>();

  // One stays, or the pod would have nothing left to serve.
  for (const { clusters, memory } of untried.slice(0, blocks.length - 1)) {
    const [host, room] = greatest(hosts, ([, bytes]) => bytes) ?? [shard, 0];
    if (room < memory) break;
    hosts.delete(host);
    isolations.isolate(clusters, { shard: host, cause: 'trial', from: shard }, killedForMemory(shard));
  }

  if ([...byServer.values()].some(({ from }) => from === shard)) return;
  const otherwise = movable.length > 0 ? ceilingOf(context).source : 'remove a pin';
  const message = `${killedForMemory(shard)}, and none of its clusters can go to another pod; raise the controller's memory limit, or ${otherwise}`;
  isolations.findings.push(unhealthy('OOMKilled', message));
}

/** Sends back what was on trial on a pod that has been killed. */
export function failTrial(shard: number, isolations: Isolations): void {
  for (const cluster of isolations.isolatedOn(shard).filter(({ servedOn }) => servedOn === shard)) {
    const { from } = isolations.byServer.get(cluster.server) ?? {};
    const reason = `pod ${shard} was killed for memory when it was tried there`;
    if (from !== undefined) isolations.isolate([cluster], { shard: from, cause: 'failedTrial' }, reason);
  }
}

/** By shard, for the steady pods that are not set apart: the memory that they could add and still survive a restart. */
function roomByHost(isolations: Isolations): Map<number, number> {
  const { context } = isolations;
  const dedicated = new Set(context.clusters.filter(({ overrides }) => overrides.dedicated).map(({ shard }) => shard));
  const hosts = shardsBelow(context.replicas).filter(
    (shard) =>
      isolations.healthOn(shard)?.state === 'steady' &&
      !dedicated.has(shard) &&
      isolations.isolatedOn(shard).length === 0,
  );
  const estimateOn = (shard: number): number =>
    context.memoryModel.base + sum(isolations.blocksOn(shard).map(({ memory }) => memory));
  return new Map(hosts.map((shard) => [shard, limitOf(shard, context) / CACHING_PEAK - estimateOn(shard)]));
}

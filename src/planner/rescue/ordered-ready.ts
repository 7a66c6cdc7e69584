import { shardsBelow } from '../../argocd/replicas.ts';
import { ceilingOf, pinsOf } from '../overrides/pins.ts';
import { Isolations } from './isolations.ts';

/**
 * An `OrderedReady` StatefulSet creates no pod above one that crashes. So a cluster that has every pod killed changes
 * places with the highest shard while that has no pod, or else goes above it.
 */
export function unblockHigherPods(shard: number, isolations: Isolations): void {
  const { context, byServer } = isolations;
  const isLost = (each: number): boolean =>
    isolations.isolatedOn(each).some(({ server }) => byServer.get(server)?.cause === 'oomKills');
  const blocks = isolations.blocksOn(shard);
  if (!context.orderedReady || !isLost(shard) || blocks.some(({ pinned }) => pinned)) return;

  const higher = shardsBelow(context.replicas).filter((each) => each > shard && !isLost(each));
  const isMissing = (each: number): boolean => !context.pods?.some(({ ordinal }) => ordinal === each);
  const top = higher.at(-1);
  if (top === undefined || !higher.some(isMissing)) return;

  const isPinnedTo = [...pinsOf(context).shards.values()].includes(top);
  const to = isMissing(top) && !isPinnedTo ? top : context.replicas;
  if (to >= ceilingOf(context).replicas) return;

  const reason = `an OrderedReady StatefulSet creates no pod above ${shard} while that one crashes`;
  const culprits = isolations.isolatedOn(shard);
  isolations.isolate(isolations.isolatedOn(to), { shard, cause: 'suspect' }, reason);
  isolations.isolate(culprits, { shard: to, cause: 'oomKills' }, reason);
}

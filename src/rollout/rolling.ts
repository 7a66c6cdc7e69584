import { announceMoves } from './announce.ts';
import { type Draft, reassign, towardsTarget, withFindings, withProgress } from './draft.ts';
import { areShardsStored, wantedMoves, wantsNewCount, whyNotStart, withNewCount } from './restart.ts';
import { areMovesAnnounced, inOrder, isSettled } from './settling.ts';
import type { Situation } from './situation.ts';

function writeShards(draft: Draft, situation: Situation): Draft {
  if (draft.plan.arriving.size === 0 || !areMovesAnnounced(draft, situation) || !isSettled(draft, situation)) {
    return draft;
  }
  const obstacle = whyNotStart(draft, situation);
  if (obstacle) return withFindings(draft, obstacle);
  const moves = [...draft.plan.arriving].map(([server, to]) => towardsTarget(draft, server, to));
  return withProgress(reassign(draft, moves, situation.now), { written: true, announcedAt: situation.now });
}

function rollPods(draft: Draft, situation: Situation): Draft {
  const { now, config } = situation;
  const { written, announcedAt } = draft.progress;
  if (!written && !wantsNewCount(draft, situation)) return draft;
  // One secret that cannot be written must not keep the others on shards that have no pod.
  const overdue = written === true && now - announcedAt >= config.rollout.settle + config.rollout.abandonAfter;
  const ready =
    wantedMoves(draft, situation).length === 0 && areShardsStored(draft, situation) && isSettled(draft, situation);
  if (!ready && !overdue) return draft;
  const obstacle = written ? undefined : whyNotStart(draft, situation);
  if (obstacle) return withFindings(draft, obstacle);

  const restartedAt = config.rollout.restart ? new Date(now).toISOString() : undefined;
  return withProgress(withNewCount(draft, situation, restartedAt), { written: undefined });
}

/** Writes the shards, then the count and the template's R. Until pod 0 has restarted, it also claims the new shards. */
export const rolling = inOrder(writeShards, announceMoves, rollPods);

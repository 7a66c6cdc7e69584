import { announceMoves } from './announce.ts';
import { type Draft, reassign, towardsTarget, withFindings, withProgress } from './draft.ts';
import { makeMoves } from './live/moves.ts';
import {
  areShardsStored,
  BY_RESTART,
  waitForEverySync,
  wantedMoves,
  wantsNewCount,
  whyNotStart,
  withNewCount,
} from './restart.ts';
import { areMovesAnnounced, inOrder, isSettled } from './settling.ts';
import type { Situation } from './situation.ts';

function writeShards(draft: Draft, situation: Situation): Draft {
  if (draft.plan.arriving.size === 0 || !areMovesAnnounced(draft, situation) || !isSettled(draft, situation)) {
    return draft;
  }
  const restarts = situation.config.rollout.restart || wantsNewCount(draft, situation);
  // With no restart to come, these are live moves, and get the same care.
  if (!restarts && !draft.progress.written && situation.controller.kind === 'StatefulSet') {
    return makeMoves(draft, situation);
  }

  const obstacle = whyNotStart(draft, situation);
  if (obstacle) return withFindings(draft, obstacle);
  const wait = draft.progress.written ? { draft, over: true } : waitForEverySync(draft, situation);
  if (!wait.over) return wait.draft;
  const handover = restarts ? BY_RESTART : { forced: true };
  const moves = [...draft.plan.arriving].map(([server, to]) => towardsTarget(draft, server, to, handover));
  return withProgress(reassign(wait.draft, moves, situation.now), { written: true, announcedAt: situation.now });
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
  // Once shards are written, some may have no pod until the count follows.
  const wait = written ? { draft, over: true } : waitForEverySync(draft, situation);
  if (!wait.over) return wait.draft;

  const restartedAt = config.rollout.restart ? new Date(now).toISOString() : undefined;
  return withProgress(withNewCount(wait.draft, situation, restartedAt), { written: undefined });
}

/** Writes the shards, then the count and the template's R. Until pod 0 has restarted, it also claims the new shards. */
export const rolling = inOrder(writeShards, announceMoves, rollPods);

import { blocker, type Draft, reassign, towardsTarget, withFindings, withPlan, withProgress } from './draft.ts';
import {
  areShardsStored,
  BY_RESTART,
  waitForEverySync,
  wantedMoves,
  wantsNewCount,
  whyNotStart,
  withNewCount,
} from './restart.ts';
import { isSettled } from './settling.ts';
import { isLongDown, type Situation } from './situation.ts';

/** Starts a cycle: scale to 0, write the shards, set R, and scale out. */
export function x0y(draft: Draft, situation: Situation): Draft {
  const wanted = wantedMoves(draft, situation).length > 0 || wantsNewCount(draft, situation);
  const starting = [...situation.downSince.keys()].some((shard) => !isLongDown(situation, shard));
  if (!wanted || starting || !isSettled(draft, situation)) return draft;

  const stuck = situation.pods.find(({ terminating }) => terminating);
  const obstacle = stuck
    ? blocker('PodTerminating', `x0y waits for ${stuck.name} to finish terminating`)
    : whyNotStart(draft, situation);
  if (obstacle) return withFindings(draft, obstacle);
  const wait = waitForEverySync(draft, situation);
  return wait.over ? withPlan(wait.draft, { cycle: 'stopping' }) : wait.draft;
}

/** Takes a cycle on, whatever the configuration now says: the controller must never be left at 0. */
export function continueCycle(draft: Draft, situation: Situation): Draft {
  const { plan, progress, target } = draft;
  const { now, config, controller, pods } = situation;
  const settled = isSettled(draft, situation);
  if (plan.cycle === 'starting') {
    return settled && controller.replicas === plan.replicas ? withPlan(draft, { cycle: undefined }) : draft;
  }

  const overdue = now - progress.changedAt >= config.rollout.settle + config.rollout.abandonAfter;
  const done = progress.written === true && settled && areShardsStored(draft, situation);
  if (done || overdue || config.mode !== 'auto') {
    return withProgress(withPlan(draft, { cycle: 'starting' }), { written: undefined });
  }
  if (progress.written || !settled || controller.replicas > 0 || pods.length > 0) return draft;

  const moves = wantedMoves(draft, situation).map((server) =>
    towardsTarget(draft, server, target.assignments.get(server) ?? 0, BY_RESTART),
  );
  return withProgress(withNewCount(reassign(draft, moves, now), situation), { written: true, changedAt: now });
}

// Webhooks answer from caches. One whose cache is older than `rollout.settle` knows it, and changes nothing that is
// stored. So a change that has been published for that long can be relied on, with no word from the webhooks.
import { isDeepStrictEqual } from 'node:util';
import { highestShard, type Plan } from '../plan/plan.ts';
import { type Draft, type Stage, withProgress } from './draft.ts';
import type { Observation } from './observation.ts';

export function isSettled({ progress }: Draft, { now, config }: Observation): boolean {
  return now - progress.changedAt >= config.rollout.settle;
}

export function areMovesAnnounced({ progress }: Draft, { now, config }: Observation): boolean {
  return now - progress.announcedAt >= config.rollout.settle;
}

/** Whether a webhook that still has `before` could undo a step that relies on `after`. */
function unsettles(before: Plan, after: Plan): boolean {
  const relied = ({ replicas, envReplicas, cycle, requests, template }: Plan): unknown[] => [
    replicas,
    envReplicas,
    cycle,
    requests,
    template,
  ];
  return (
    !isDeepStrictEqual(relied(before), relied(after)) ||
    after.openShards < before.openShards ||
    highestShard(after) < highestShard(before)
  );
}

/** Runs stages in order, and restarts the wait after each one that changes what later ones rely on. */
export function inOrder(...stages: readonly Stage[]): Stage {
  return (first, observation) =>
    stages.reduce((draft, stage) => {
      const next = stage(draft, observation);
      return next.plan !== draft.plan && unsettles(draft.plan, next.plan)
        ? withProgress(next, { changedAt: observation.now })
        : next;
    }, first);
}

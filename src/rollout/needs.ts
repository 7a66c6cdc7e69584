import { hasKnownReplicas } from '../model/as-reported.ts';
import { isBeforeMove, isUncached } from '../model/handover.ts';
import { SECOND } from '../model/time.ts';
import { whyUnconfirmed } from './confirmation.ts';
import type { Draft } from './draft.ts';
import { isRecent } from './handover/refreshes.ts';
import type { Situation } from './situation.ts';

/** What the next passes must be told, beyond the secrets, the pods and the load. */
export interface Needs {
  readonly applications: boolean;
  /** `now` while a move is being timed, and `soon` while something waits to be confirmed. */
  readonly reports: 'now' | 'soon' | undefined;
}

export function needsOf({ plan, progress }: Pick<Draft, 'plan' | 'progress'>, situation: Situation): Needs {
  const { config, controller, unreported, now } = situation;
  if (plan.suspended || controller.replicas === 0) return { applications: false, reports: undefined };
  const handovers = [...progress.handovers.values()];
  const isChanging =
    (config.mode === 'auto' && !controller.overrides.paused && plan.arriving.size > 0) ||
    progress.syncWaitSince !== undefined ||
    handovers.some(({ step }) => step !== 'confirming') ||
    [...progress.moves.values()].some((move) => isRecent(move, situation));
  const isTimed = handovers.some(
    (handover) => (isBeforeMove(handover) || isUncached(handover)) && now - handover.since < 15 * SECOND,
  );
  const isWaiting =
    handovers.length > 0 || !situation.pods.every(hasKnownReplicas) || whyUnconfirmed(plan, situation) !== undefined;
  const applications = isChanging || [...unreported.values()].some(({ hasApps }) => hasApps !== false);
  if (isTimed) return { applications, reports: 'now' };
  return { applications, reports: isWaiting ? 'soon' : undefined };
}

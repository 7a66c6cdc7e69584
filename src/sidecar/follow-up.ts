import type { Finding } from '../model/finding.ts';
import type { Reading } from '../model/sample.ts';
import type { Move, State } from '../model/state.ts';
import { MINUTE } from '../model/time.ts';
import { podName, type Situation } from '../rollout/index.ts';

/** Left alone, Argo CD's new owner can take five or six minutes to notice a cluster. */
const CONFIRM_WITHIN = 10 * MINUTE;

export interface Evidence {
  readonly reading: Reading | undefined;
  readonly isRefreshed: (server: string, move: Move) => boolean;
}

/** Takes each move on to its next stage, and reports those whose new owner has not shown itself. */
export function followUp(
  { progress, loads }: State,
  situation: Situation,
  { reading, isRefreshed }: Evidence,
): { moves: Map<string, Move>; findings: Finding[] } {
  const { controller, now } = situation;
  const moves = new Map(progress.moves);
  const findings: Finding[] = [];
  for (const [server, move] of moves) {
    if (move.stage === 'made' && isRefreshed(server, move)) moves.set(server, { ...move, stage: 'refreshed' });
    if (move.stage !== 'refreshed' || !reading || reading.at <= move.at) continue;

    const owner = podName(situation, move.to);
    const [reporter, ...others] = reading.servedBy.get(server) ?? [];
    const isOwner = controller.kind === 'Deployment' || reporter === owner;
    // No pod reports a cluster that has no Applications.
    const confirmed = reporter === undefined ? !loads.get(server)?.metrics.apps : isOwner && others.length === 0;
    if (confirmed) moves.set(server, { ...move, stage: 'confirmed' });
    else if (now - move.at > CONFIRM_WITHIN) {
      const message = `${server} was moved to ${owner}, but the metrics do not show that pod alone serving it; check that pod's log`;
      findings.push({ type: 'OwnershipFault', reason: 'Unconfirmed', message });
    }
  }
  return { moves, findings };
}

import { largest, sum } from '../../lib/collections.ts';
import { formatDuration } from '../../lib/time.ts';
import { recentWindowOf } from '../history/windows.ts';
import { Packing } from '../partition/packing.ts';
import { type Evaluator, isSameLayout } from './evaluator.ts';

/** How much of a day, or of a shorter window, a history must cover before clusters move on its word. */
const LEAST_HISTORY = 1 / 12;

/** Acts when, judged on the whole window, the hottest replica is above the bound and the proposal is clearly better. */
export const lastingGain: Evaluator = (
  { held, proposal, problem },
  { config, history, replicas, hasEmptyReplicas },
) => {
  // A new count has already waited out its stabilization window.
  if (proposal.replicas !== replicas || hasEmptyReplicas || isSameLayout(held, proposal)) return { layout: proposal };

  const least = LEAST_HISTORY * recentWindowOf(config);
  if (!history.load.covers(least)) {
    const message = `rebalancing is held until there are ${formatDuration(least)} of unbroken history to judge it on`;
    return { layout: held, findings: [{ type: 'Holding', reason: 'ShortHistory', message }] };
  }
  const before = [...Packing.of(problem, held).peaks().values()];
  const gain = sum(before) - sum(Packing.of(problem, proposal).peaks().values());
  const isHot = largest(before) > 1 + config.partitioner.tolerance;
  return { layout: isHot && gain >= config.evaluator.minGain ? proposal : held };
};

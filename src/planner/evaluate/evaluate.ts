import type { PlannerContext } from '../input.ts';
import type { Alternatives, Evaluation, Evaluator } from './evaluator.ts';
import { lastingGain } from './lasting-gain.ts';
import { mostWanted } from './most-wanted.ts';

const none: Evaluator = ({ proposal }) => ({ layout: proposal });

const EVALUATORS = { lastingGain, mostWanted, none };

export function evaluate(alternatives: Alternatives, context: PlannerContext): Evaluation {
  const verdict = EVALUATORS[context.config.evaluator.algorithm](alternatives, context);
  return context.stabilizes ? verdict : { layout: alternatives.proposal, ballot: verdict.ballot };
}

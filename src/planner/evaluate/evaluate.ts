import type { Pass } from '../input.ts';
import { lastingGain } from './lasting-gain.ts';
import { mostWanted } from './most-wanted.ts';
import type { Choice, Evaluator, Verdict } from './verdict.ts';

const none: Evaluator = ({ proposal }) => ({ layout: proposal });

const EVALUATORS = { lastingGain, mostWanted, none };

export function evaluate(choice: Choice, pass: Pass): Verdict {
  const verdict = EVALUATORS[pass.config.evaluator.algorithm](choice, pass);
  return pass.patient ? verdict : { layout: choice.proposal, ballot: verdict.ballot };
}

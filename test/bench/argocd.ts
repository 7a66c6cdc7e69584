// What one move, and a scale-up under each strategy, cost on real Argo CD controllers.
import all, { moves, scaleUps } from '../argocd/measure/index.ts';
import { argocdFile, requireInputs } from '../argocd/harness/inputs.ts';
import { isolate } from '../argocd/harness/isolate.ts';
import type { MoveFigures } from '../argocd/measure/large-move.ts';
import type { ScaleUpFigures } from '../argocd/measure/scale-up.ts';
import { output } from '../e2e/harness/process.ts';
import { heading, row } from './table.ts';

type Cells = (string | number)[];

const MOVE_TITLES = [
  ...['Moved by', 'Errors', 'Longest error, s', 'Sync', "Neighbour's wait, s"],
  ...['Unwatched, s', 'Caching, s', 'Ratio', 'Settled after, s'],
];
const moveCells = (move: MoveFigures): Cells => [
  move.errors,
  move.longestErrorSeconds.toFixed(0),
  move.sync ?? 'none',
  move.neighbourSeconds.toFixed(1),
  move.unwatchedSeconds.toFixed(1),
  move.cachingSeconds.toFixed(1),
  (move.unwatchedSeconds / move.cachingSeconds).toFixed(2),
  move.settledAfterSeconds.toFixed(0),
];

const SCALE_UP_TITLES = [
  ...['2 to 4 pods', 'Moved', 'Restarts', 'Errors'],
  ...['Unwatched, cluster-s', 'Least, cluster-s', 'Ratio', 'Settled after, s'],
];
const scaleUpCells = (scaleUp: ScaleUpFigures): Cells => [
  scaleUp.moved,
  scaleUp.restarts,
  scaleUp.errors,
  scaleUp.unwatchedSeconds.toFixed(0),
  scaleUp.leastSeconds.toFixed(0),
  (scaleUp.unwatchedSeconds / scaleUp.leastSeconds).toFixed(2),
  scaleUp.settledAfterSeconds.toFixed(0),
];

/** One row at a time, so that none is slowed by another. */
async function table<Figures>(titles: string[], names: string[], cells: (figures: Figures) => Cells): Promise<void> {
  if (names.length > 0) heading(...titles);
  for (const name of names) {
    const outcome = await isolate<Figures>(import.meta.resolve('../argocd/measure/index.ts'), name);
    if ('value' in outcome) row(name, ...cells(outcome.value));
    else {
      console.error(`${name} failed: ${outcome.failure}`);
      process.exitCode = 1;
    }
  }
}

export async function run(rows: readonly string[]): Promise<void> {
  const unknown = rows.filter((name) => !Object.hasOwn(all, name));
  if (unknown.length > 0) {
    console.error(`there is no row ${unknown.join(' or ')}; choose from: ${Object.keys(all).join(', ')}`);
    process.exit(2);
  }
  requireInputs();
  console.log((await output(argocdFile('argocd'), ['version', '--client', '--short'])).trim());
  const chosen = (tasks: object): string[] => Object.keys(tasks).filter((name) => !rows.length || rows.includes(name));
  await table(MOVE_TITLES, chosen(moves), moveCells);
  await table(SCALE_UP_TITLES, chosen(scaleUps), scaleUpCells);
}

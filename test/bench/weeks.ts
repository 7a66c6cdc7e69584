// The planner over several weeks: office hours with the count free, and measured activity beside hindsight.
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { configOf } from '../../src/config/config.ts';
import { largest, sum } from '../../src/lib/collections.ts';
import { quantile } from '../../src/planner/statistics.ts';
import { generateFleet } from '../../src/simulator/generate.ts';
import { runOf } from '../../src/simulator/simulate.ts';
import { replayPlanner } from '../../src/simulator/strategies.ts';
import { heading, percent, row } from './table.ts';
import { hindsightOf } from './weeks/hindsight.ts';
import { weeksScoreOf } from './weeks/score.ts';

// The planner's constants were chosen on seeds 1 to 4.
const SEEDS = [11, 12, 13];
/** In steps of 15 minutes. */
const WEEK = 672;

const SETTINGS = {
  'windows of a day': {
    load: { window: '1d' },
    sizing: { behavior: { scaleDown: { stabilizationWindowSeconds: 86_400 } } },
  },
  default: {},
  forecast: { sizing: { forecast: { enabled: true } } },
};

function officeWeeks(): void {
  heading('Settings', 'Seed', 'Hours a week over 1.25 budgets', 'Replicas ÷ need', 'Moved a day');
  for (const [name, settings] of Object.entries(SETTINGS)) {
    for (const seed of SEEDS) {
      const fleet = generateFleet({ shape: 'office', clusters: 120, seed, steps: 4 * WEEK });
      const { timeline } = runOf(name, fleet, replayPlanner(fleet, configOf(settings)));
      const { hoursOver, overNeed, movedPerDay } = weeksScoreOf(timeline, fleet);
      row(name, seed, hoursOver.toFixed(1), overNeed.toFixed(2), percent(movedPerDay));
    }
  }
}

function measuredActivity(file: string): void {
  const traces = Object.values<number[]>(JSON.parse(gunzipSync(readFileSync(file)).toString()));
  const replicas = 6;
  heading('Seed', 'Work', 'In hindsight', 'Ratio', 'Moved a day');
  for (const seed of SEEDS) {
    const fleet = generateFleet({ shape: 'mixed', clusters: 100, seed, steps: 2 * WEEK, traces });
    const { load, bound, moved } = runOf('default', fleet, replayPlanner(fleet, configOf(), replicas)).timeline;
    const hottest = load.work.slice(WEEK).map((loads) => largest(loads));
    const work = quantile(hottest, 0.95) / quantile(bound.work.slice(WEEK), 0.95);
    const best = hindsightOf(fleet, replicas, WEEK).work;
    row(seed, work.toFixed(2), best.toFixed(2), (work / best).toFixed(2), percent(sum(moved.slice(WEEK)) / 7));
  }
}

export async function run(): Promise<void> {
  officeWeeks();
  const traces = process.env.SHARDKEEPER_TRACES;
  if (traces) measuredActivity(traces);
  else console.log('\nSKIPPED: measured activity, as SHARDKEEPER_TRACES is not set. See docs/benchmarks.md.');
}

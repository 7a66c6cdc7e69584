import { sum } from '../../lib/collections.ts';
import type { ForecastOutcome, Simulation } from '../simulation.ts';
import { Chart, peakOf } from './chart.ts';
import { type Markup, markup } from './markup.ts';

const LEGEND = markup`<ul class="legend"><li class="expected">forecast</li><li class="outcome">outcome</li><li class="count">replicas</li></ul>`;

/** One chart across the page, where our strategy made a forecast. */
export function forecastPanel({ fleet, scoredFrom, strategies }: Simulation): Markup {
  const [ours] = strategies;
  if (!ours?.forecast) return markup``;
  const { expected, actual } = ours.forecast;
  const { replicas } = ours.timeline;
  const peak = peakOf([expected, actual, replicas].map(peakOf));
  const chart = new Chart(fleet, scoredFrom, { peak: peak + 1, height: 170, whole: true, columns: strategies.length });
  const drawn = chart.draw('Forecast against outcome, in replicas', [
    chart.steps(replicas),
    chart.line(actual, 'outcome', 'outcome'),
    chart.line(expected, 'expected', 'forecast'),
  ]);
  return markup`<section><header><h2>Forecast</h2><p>The replicas that load needs. ${verdictOn(ours.forecast)}</p>${LEGEND}</header><figure class="strategy-0">${drawn}</figure></section>\n`;
}

function verdictOn({ expected, actual }: ForecastOutcome): string {
  const errors = expected.flatMap((value, step) => (value === undefined ? [] : Math.abs(value - (actual[step] ?? 0))));
  if (errors.length === 0) return 'No daily or weekly cycle was found, so there was no forecast.';
  return `The forecast is off by ${(sum(errors) / errors.length).toFixed(2)} on average.`;
}

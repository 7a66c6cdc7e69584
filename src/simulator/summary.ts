import { paint, renderTable, right } from '../lib/table.ts';
import { counted } from '../lib/text.ts';
import { formatDuration } from '../lib/time.ts';
import { replicaRange } from './score.ts';
import type { Simulation } from './simulation.ts';

/** What `simulate --json` prints. */
export function simulationJson({ strategies }: Simulation): object {
  return { strategies: strategies.map(({ name, score, decisions }) => ({ name, score, decisions })) };
}

export function renderSimulation({ fleet, scoredFrom, strategies }: Simulation, colour: boolean): string {
  const isSnapshot = fleet.steps === 1;
  const span = isSnapshot
    ? 'at one moment'
    : `over ${formatDuration(fleet.steps * fleet.step)} in steps of ${formatDuration(fleet.step)}`;
  const rows = strategies.map(({ name, score }) => [
    name,
    replicaRange(score),
    ...Object.values(score.balance).map((ratio) => ratio?.toFixed(2) ?? '-'),
    score.moves,
    `${(100 * score.movedPerDay).toFixed(1)}%`,
  ]);
  const columns = ['STRATEGY', ...['REPLICAS', 'MEMORY', 'OBJECTS', 'APPS', 'WORK', 'MOVES', 'MOVED A DAY'].map(right)];
  const legend = [
    'MEMORY (modelled), OBJECTS, APPS and WORK (reconcile seconds): the hottest replica over the best that any',
    'placement on as many replicas could do, at the 95th percentile over time. 1.00 is perfect.',
    'MOVED A DAY: the share of all objects that is cached anew.',
    ...(isSnapshot ? ['One moment shows balance, but not moves. Record with --prometheus-url for a history.'] : []),
  ];
  return [
    `${counted(fleet.clusters.length, 'cluster')} ${span}${scoredFrom > 0 ? '; the first day is warm-up' : ''}`,
    renderTable(columns, rows, colour),
    legend.map((line) => paint(line, 'dim', colour)).join('\n'),
  ].join('\n\n');
}

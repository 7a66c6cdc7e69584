import { formatMemory } from '../lib/quantity.ts';
import { renderTable, right } from '../lib/table.ts';
import { counted, printable } from '../lib/text.ts';
import { describeForecast, shownForecast } from './forecast.ts';
import { loadInForce, pendingMoves, type PlanRecord } from './state.ts';

const MOVES_SHOWN = 5;

/** The short table that `kubectl describe` shows. */
export function summarize(record: PlanRecord): string {
  const { plan, state, conditions } = record;
  const { target } = state;
  const heading = target.replicas === plan.replicas ? '' : `, target ${target.replicas}`;
  const forecast = target.forecast
    ? [`Forecast  ${describeForecast(shownForecast(target.forecast), target.replicas)}`]
    : [];
  const sections = [
    [`Replicas  ${plan.replicas}${heading}: ${target.reason}`, ...forecast],
    shardTable(record),
    moveLines(record),
    conditions.map(({ type, status, message }) => `${status === 'True' ? '' : 'Not '}${type}: ${message}`),
  ];
  return `${sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map(printable).join('\n'))
    .join('\n\n')}\n`;
}

function shardTable(record: PlanRecord): string[] {
  const { target, loads } = record.state;
  const figure = (value: number | undefined, digits = 0): string =>
    loads.size === 0
      ? '-'
      : (value ?? 0).toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
  const advised = target.requests.size > 0;
  const rows = loadInForce(record).map((load, shard) => {
    const memory = target.requests.get(shard)?.memory;
    const advice = advised ? [memory === undefined ? '-' : formatMemory(memory)] : [];
    return [
      String(shard),
      String(load.clusters),
      figure(load.objects),
      figure(load.apps),
      figure(load.reconcileSeconds, 1),
      ...advice,
    ];
  });
  const header = ['SHARD', 'CLUSTERS', 'OBJECTS', 'APPS', 'WORK', ...(advised ? ['ADVISED'] : [])];
  return renderTable(header.map(right), rows, false).split('\n');
}

function moveLines({ plan, state: { target } }: PlanRecord): string[] {
  const pending = pendingMoves(plan, target);
  if (pending.length === 0) return [];
  const shown = pending
    .slice(0, MOVES_SHOWN)
    .map((server) => `  ${server}  ${plan.assignments.get(server) ?? '-'} -> ${target.assignments.get(server) ?? '-'}`);
  const more = pending.length > MOVES_SHOWN ? ['  ... `shardkeeper status` lists the rest'] : [];
  return [`${counted(pending.length, 'cluster')} to move`, ...shown, ...more];
}

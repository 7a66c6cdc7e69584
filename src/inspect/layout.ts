import type { Size } from '../argocd/controller.ts';
import { formatNumber } from '../lib/format-number.ts';
import { formatCpu, formatMemory } from '../lib/quantity.ts';
import { bar, type Cell, type Column, paint, renderTable, right } from '../lib/table.ts';
import type { Metrics } from '../load/sample.ts';

/** Enough to see the pattern, and few enough that a large fleet's report fits on a screen. */
const ROWS_SHOWN = 10;

/** Three bars and their figures fit in 80 columns. */
const BAR_WIDTH = 8;

const TITLES: Readonly<Record<string, string>> = { objects: 'OBJECTS', apps: 'APPS', reconcileSeconds: 'WORK' };

export interface Listing {
  readonly title: string;
  readonly columns: readonly (string | Column)[];
  readonly rows: readonly (readonly Cell[])[];
}

/** A titled table of the first few rows, or nothing when there are none. */
export function renderListing({ title, columns, rows }: Listing, colour: boolean): string {
  if (rows.length === 0) return '';
  const table = renderTable(columns, rows.slice(0, ROWS_SHOWN), colour);
  const rest =
    rows.length > ROWS_SHOWN
      ? `\n${paint(`and ${rows.length - ROWS_SHOWN} more; --json lists all`, 'dim', colour)}`
      : '';
  return `${paint(title, 'bold', colour)}\n${(table + rest).replace(/^/gm, '  ')}`;
}

/** A label and its value. One with no value is left out. */
export type Fact = readonly [label: string, value: Cell | undefined];

export function renderFacts(facts: readonly Fact[], colour: boolean): string {
  const rows = facts.flatMap(([text, value]): Cell[][] =>
    value === undefined ? [] : [[{ text, style: 'bold' }, value]],
  );
  return renderTable(['', ''], rows, colour);
}

export function joinSections(...sections: readonly string[]): string {
  return sections.filter((section) => section !== '').join('\n\n');
}

export interface LoadColumns {
  readonly columns: readonly (string | Column)[];
  readonly cellsOf: (load: Metrics) => Cell[];
}

/** A figure and a bar for each main metric, scaled to the hottest of `loads`. */
export function loadColumns(loads: readonly Metrics[]): LoadColumns {
  const measured = [
    ...new Set(loads.flatMap((load) => Object.keys(load).filter((metric) => metric !== 'clusters' && load[metric]))),
  ];
  const usual = Object.keys(TITLES).filter((metric) => measured.includes(metric));
  const metrics = usual.length > 0 ? usual : measured.slice(0, 3);
  const peaks = metrics.map((metric) => Math.max(...loads.map((load) => load[metric] ?? 0)));
  return {
    columns: [right('CLUSTERS'), ...metrics.flatMap((metric) => [right(TITLES[metric] ?? metric), ''])],
    cellsOf: (load) => [
      load.clusters ?? 0,
      ...metrics.flatMap((metric, at): Cell[] => {
        const value = load[metric] ?? 0;
        return [
          metric === 'reconcileSeconds' ? value.toFixed(2) : formatNumber(value),
          { text: bar(value, peaks[at] ?? 0, BAR_WIDTH), style: 'cyan' },
        ];
      }),
    ],
  };
}

export function describeSize({ cpu, memory }: Size = {}): string {
  const parts = [cpu === undefined ? [] : `${formatCpu(cpu)} CPU`, memory === undefined ? [] : formatMemory(memory)];
  return parts.flat().join(', ') || 'none';
}

/** An ISO time, in whole seconds. */
export function describeTime(time: string): string {
  return time.replace(/\.\d+/, '');
}

// Terminal layout. Every text passes through `printable` here, so callers may hand over users' text as it is.
import { styleText } from 'node:util';
import { largest } from './collections.ts';
import { formatNumber } from './format-number.ts';
import { printable } from './text.ts';

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

interface StyledText {
  readonly text: string;
  readonly style?: Style;
}

export type Cell = string | number | StyledText;

export interface Column {
  readonly title: string;
  readonly align?: 'right';
}

export function paint(text: string, style: Style | undefined, colour: boolean): string {
  const safe = printable(text);
  return colour && style && safe !== '' ? styleText(style, safe, { validateStream: false }) : safe;
}

const EIGHTHS = ' ▏▎▍▌▋▊▉';

/** A bar of `width` characters that `full` would fill. Any load at all shows. */
export function bar(value: number, full: number, width = 20): string {
  const eighths = value > 0 && full > 0 ? Math.max(1, Math.round(Math.min(1, value / full) * width * 8)) : 0;
  return ('█'.repeat(eighths >> 3) + EIGHTHS.charAt(eighths % 8)).padEnd(width).slice(0, width);
}

function styled(cell: Cell): StyledText {
  if (typeof cell === 'number') return { text: formatNumber(cell) };
  return typeof cell === 'string' ? { text: printable(cell) } : { ...cell, text: printable(cell.text) };
}

/** Aligned columns under a header, with no newline at the end. With no titles there is no header. */
export function renderTable(
  columns: readonly (string | Column)[],
  rows: readonly (readonly Cell[])[],
  colour: boolean,
): string {
  const heads = columns.map((column): Column => (typeof column === 'string' ? { title: column } : column));
  const header = heads.map(({ title }): Cell => ({ text: title, style: 'bold' }));
  const lines = (heads.some(({ title }) => title) ? [header, ...rows] : rows).map((row) => row.map(styled));
  const widths = heads.map((_, at) => largest(lines.map((line) => line[at]?.text.length ?? 0)));
  const layOut = ({ text, style }: StyledText, at: number): string => {
    const padding = ' '.repeat((widths[at] ?? text.length) - text.length);
    return heads[at]?.align === 'right' ? padding + paint(text, style, colour) : paint(text, style, colour) + padding;
  };
  return lines.map((line) => line.map(layOut).join('  ').trimEnd()).join('\n');
}

/** A column of figures. */
export function right(title: string): Column {
  return { title, align: 'right' };
}

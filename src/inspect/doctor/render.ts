import { groupBy } from '../../lib/collections.ts';
import { type Cell, paint, renderTable, type Style } from '../../lib/table.ts';
import { counted } from '../../lib/text.ts';
import { joinSections } from '../layout.ts';
import type { CheckResult } from './check.ts';
import type { Diagnosis } from './index.ts';

const MARKS: Readonly<Record<CheckResult['level'], { text: string; style: Style }>> = {
  ok: { text: 'ok', style: 'green' },
  warning: { text: 'warn', style: 'yellow' },
  failure: { text: 'FAIL', style: 'red' },
};

const SHOWN_PER_CHECK = 10;

export function renderDiagnosis({ findings }: Diagnosis, colour: boolean): string {
  const rows = [...groupBy(findings, ({ check }) => check)].flatMap(([check, results]) => rowsOf(check, results));
  const count = (level: CheckResult['level']): string =>
    counted(findings.filter((finding) => finding.level === level).length, level);
  const total = paint(`${count('failure')}, ${count('warning')}`, 'bold', colour);
  return joinSections(renderTable(['', '', ''], rows, colour), total);
}

function rowsOf(check: string, results: readonly CheckResult[]): Cell[][] {
  const rows: Cell[][] = [];
  for (const result of results.slice(0, SHOWN_PER_CHECK)) {
    rows.push([MARKS[result.level], check, result.message]);
    if (result.level !== 'ok') rows.push(['', '', { text: `→ ${result.mend}`, style: 'cyan' }]);
  }
  const hidden = results.length - SHOWN_PER_CHECK;
  return hidden > 0 ? [...rows, ['', '', `and ${hidden} more; --json lists all`]] : rows;
}

import { groupBy } from '../../model/collections.ts';
import { type Cell, paint, renderTable, type Style } from '../../model/table.ts';
import { counted } from '../../model/text.ts';
import { joinSections } from '../layout.ts';
import type { Verdict } from './check.ts';
import type { Diagnosis } from './index.ts';

const MARKS: Readonly<Record<Verdict['level'], { text: string; style: Style }>> = {
  ok: { text: 'ok', style: 'green' },
  warning: { text: 'warn', style: 'yellow' },
  failure: { text: 'FAIL', style: 'red' },
};

const SHOWN_PER_CHECK = 10;

export function renderDiagnosis({ findings }: Diagnosis, colour: boolean): string {
  const rows = [...groupBy(findings, ({ check }) => check)].flatMap(([check, verdicts]) => rowsOf(check, verdicts));
  const count = (level: Verdict['level']): string =>
    counted(findings.filter((finding) => finding.level === level).length, level);
  const total = paint(`${count('failure')}, ${count('warning')}`, 'bold', colour);
  return joinSections(renderTable(['', '', ''], rows, colour), total);
}

function rowsOf(check: string, verdicts: readonly Verdict[]): Cell[][] {
  const rows: Cell[][] = [];
  for (const verdict of verdicts.slice(0, SHOWN_PER_CHECK)) {
    rows.push([MARKS[verdict.level], check, verdict.message]);
    if (verdict.level !== 'ok') rows.push(['', '', { text: `→ ${verdict.mend}`, style: 'cyan' }]);
  }
  const hidden = verdicts.length - SHOWN_PER_CHECK;
  return hidden > 0 ? [...rows, ['', '', `and ${hidden} more; --json lists all`]] : rows;
}

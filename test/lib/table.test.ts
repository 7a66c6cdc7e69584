import { stripVTControlCharacters } from 'node:util';
import { bar, type Cell, renderTable, right } from '../../src/lib/table.ts';

const rows: Cell[][] = [
  [{ text: 'prod', style: 'green' }, 150_000],
  ['a', 0.04213],
];

test('columns line up the same with colour and without', () => {
  const [plain, coloured] = [false, true].map((colour) => renderTable(['NAME', right('LOAD')], rows, colour));
  expect(plain).toBe('NAME     LOAD\nprod  150,000\na      0.0421');
  expect(coloured).not.toBe(plain);
  expect(stripVTControlCharacters(coloured!)).toBe(plain);
});

test("a user's text cannot drive the terminal", () => {
  expect(renderTable([''], [['\u001b[2J\n']], true)).toBe('\\u001b[2J\\u000a');
});

test.each([
  [0, '    '],
  [0.001, '▏   '],
  [5, '██  '],
  [6, '██▍ '],
  [99, '████'],
  [NaN, '    '],
])('a bar of %d in 10', (value, drawn) => {
  expect(bar(value, 10, 4)).toBe(drawn);
});

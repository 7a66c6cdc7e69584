import { formatCpu, formatMemory, parseQuantity } from '../../src/lib/quantity.ts';
import { printable } from '../../src/lib/text.ts';
import { parseDuration } from '../../src/lib/time.ts';

test.each([
  ['500m', 0.5],
  ['1.5Gi', 1.5 * 2 ** 30],
  ['2k', 2000],
  ['1e3', 1000],
  ['1E', 1e18],
  [' 7 ', 7],
  ['1GB', undefined],
  ['', undefined],
  ['1e999', undefined],
])('the quantity %j is %d', (text, value) => {
  expect(parseQuantity(text)).toBe(value);
});

test('sizes are rounded up, and not by floating-point dust', () => {
  expect([formatMemory(2 ** 31), formatMemory(2 ** 30 + 1), formatCpu(0.1 + 0.2), formatCpu(2)]).toEqual([
    '2Gi',
    '1025Mi',
    '300m',
    '2',
  ]);
});

test.each([
  ['90s', 90_000],
  ['1h30m', 5_400_000],
  ['250ms', 250],
  ['7d', 604_800_000],
  ['5', undefined],
  ['5 minutes', undefined],
  ['', undefined],
])('the duration %j is %d ms', (text, value) => {
  expect(parseDuration(text)).toBe(value);
});

test('text cannot drive a terminal', () => {
  expect(printable('é\u001b[2J\n\u202e')).toBe('é\\u001b[2J\\u000a\\u202e');
});

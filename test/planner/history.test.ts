import fc from 'fast-check';
import { configOf } from '../../src/config/config.ts';
import { DAY, HOUR, MINUTE } from '../../src/lib/time.ts';
import { History, lookBack, readPlannerState } from '../../src/planner/index.ts';
import { quantile } from '../../src/planner/statistics.ts';

test('a history is as large after many days of polls as after one week', () => {
  const history = new History(configOf());
  for (let at = 0; at <= 9 * DAY; at += 5 * MINUTE) history.add({ at, clusters: new Map([['a', { objects: at }]]) });
  expect(history.load.items).toHaveLength(337);
  expect(history.load.items[0].at).toBe(2 * DAY);
});

test('clusters that come and go take up no room for good, and inherit no load', () => {
  const history = new History(configOf({ metrics: { period: '1h' } }));
  for (let at = 0; at < 30 * DAY; at += HOUR) {
    history.add({ at, clusters: new Map([[`preview-${at}`, { objects: 1 }]]) });
  }
  expect(history.latest!.columns.get('objects')!.length).toBeLessThan(11 * 24);
  const { slot } = history.clusterHistories.get(`preview-${30 * DAY - HOUR}`)!;
  expect(history.load.items.filter(({ columns }) => columns.get('objects')![slot] > 0)).toHaveLength(1);
});

test('a sample from the past is dropped', () => {
  const history = new History(configOf());
  for (const at of [5, 3]) history.add({ at, clusters: new Map([['a', { objects: at }]]) });
  expect(history.latest?.at).toBe(5);
});

test.each([
  [{}, 7 * DAY],
  [{ evaluator: { algorithm: 'none' } }, 0],
  [{ preset: 'argocd-autoscaler' }, HOUR],
  [{ sizing: { utilization: { cpu: 0.5 } } }, 7 * DAY],
] as const)('reading back what %j asks for fills every window', (settings, window) => {
  const config = configOf(settings);
  const history = new History(config);
  const { step } = lookBack(config);
  expect(lookBack(config).window).toBe(window);
  for (let at = 123_456; at <= 123_456 + window; at += step) {
    history.add({ at, clusters: new Map([['a', { objects: 1 }]]) });
  }
  expect([history.load, history.rise, history.fall].map((rolling) => rolling.covers())).toEqual([true, true, true]);
});

test.each([undefined, null, 'text', { spare: 'x' }])('a stored memory of %j reads as an empty one', (stored) => {
  expect(readPlannerState(stored)).toEqual(readPlannerState({}));
});

test('a quantile is what sorting would give, whatever the gaps', () => {
  const values = fc.array(fc.oneof(fc.nat(50), fc.constant(NaN)), { maxLength: 120, size: 'max' });
  const property = fc.property(values, fc.constantFrom(0, 0.5, 0.9, 0.95, 1), (all, share) => {
    const sorted = all.filter((value) => value >= 0).sort((a, b) => a - b);
    const rank = share * (sorted.length - 1);
    const [below, above] = [sorted[Math.floor(rank)], sorted[Math.ceil(rank)]];
    expect(quantile(all, share)).toBe(below + (above - below) * (rank % 1));
  });
  fc.assert(property, { seed: 1 });
});

import { neededMetrics } from '../../src/config/needed-metrics.ts';
import { parseConfig } from '../../src/config/parse.ts';

test('keys that are written win over the preset, and the rest of it stays', () => {
  expect(parseConfig('preset: argocd-autoscaler').sizing).toMatchObject({ rule: 'heaviest', max: Infinity });
  expect(
    parseConfig('{ preset: argocd-autoscaler, sizing: { max: 9 }, evaluator: { algorithm: none } }'),
  ).toMatchObject({
    sizing: { rule: 'heaviest', max: 9 },
    partitioner: { algorithm: 'lpt' },
    evaluator: { algorithm: 'none' },
  });
});

test('dimensions are replaced whole, and take quantities', () => {
  const { dimensions } = parseConfig(
    '{ preset: argocd-autoscaler, dimensions: { load: { weights: { events: 500m } } } }',
  );
  expect(dimensions).toEqual({ load: { p: 1, weights: { events: 0.5 } } });
});

test('budgets are merged with the defaults, and only what is used is polled', () => {
  const config = parseConfig(
    '{ sizing: { budgets: { events: 2k, reconcileSeconds: off } }, dimensions: { size: { weights: { objects: 1 } } } }',
  );
  expect(config.sizing.budgets).toEqual({ objects: 150_000, apps: 1500, memory: 'auto', events: 2000 });
  expect(neededMetrics(config)).toEqual(['apps', 'objects', 'events']);
});

const schedule = (written: object): string =>
  JSON.stringify({ sizing: { schedules: [{ start: '0 8 * * *', end: '0 9 * * *', min: 2, ...written }] } });

test.each([
  ['sizing: { min: 5, max: 3 }', 'sizing.min is 5 but sizing.max is 3; lower one or raise the other'],
  ['sizing: { budgets: { object: 5 } }', 'sizing.budgets.object is not a known metric; did you mean objects?'],
  ['dimensions: { a: { weights: { event: 1 } } }', 'dimensions.a.weights.event is not a known metric'],
  ['dimensions: { a: { weights: { apps: -1 } } }', 'dimensions.a.weights.apps is -1'],
  ['dimensions: { a: { weights: { apps: 0 } } }', 'write at least one weight above 0'],
  ['normalizer: { algorithm: robust }', 'a p-norm takes no negative input'],
  ['partitioner: { maxClustersPerReplica: 3 }', 'has no effect under sticky'],
  ['{ preset: argocd-autoscaler, rollout: { envReplicas: max } }', 'write a number for sizing.max'],
  ['sizing: { utilization: { cpu: 60 } }', 'sizing.utilization.cpu is 60; write a number, above 0, at most 1'],
  [schedule({ start: '0 25 * * *' }), 'start is "0 25 * * *"; write a cron expression'],
  [schedule({ start: '08:00' }), 'write a cron expression'],
  [schedule({ end: '0 0 31 2 *' }), 'that time never comes'],
  [schedule({ end: '0 8 * * *' }), 'starts and ends at "0 8 * * *"'],
  [schedule({ timeZone: 'Europe/Pariss' }), 'timeZone is "Europe/Pariss"; write an IANA time zone'],
  [schedule({ min: 21 }), 'sizing.schedules[0].min is 21 but sizing.max is 20'],
])('%s is refused', (text, message) => {
  expect(() => parseConfig(text)).toThrow(message);
});

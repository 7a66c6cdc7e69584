import { once } from 'node:events';
import { configOf } from '../../src/config/config.ts';
import { LoadMonitor } from '../../src/sidecar/load-monitor.ts';
import { createLogger } from '../../src/telemetry/logger.ts';
import { PlannerMetrics } from '../../src/telemetry/metrics.ts';
import { systemClock } from '../../src/telemetry/system-clock.ts';

const source = { description: 'a test', poll: async (_, at) => ({ at, clusters: new Map([['a', { objects: 1 }]]) }) };

test.each([
  [{ sizing: { max: 5, budgets: { objects: 9000 } } }, true],
  [{ evaluator: { minGain: 0.1 }, load: { quantile: 0.9 } }, true],
  [{ sizing: { behavior: { scaleUp: { selectPolicy: 'Disabled' } } } }, true],
  [{ load: { window: '12h' } }, false],
  [{ sizing: { budgets: { events: 100 } } }, false],
  [{ metrics: { prometheus: { url: 'http://prometheus.example' } } }, false],
])('a change to %j keeps the history: %s', async (settings, kept) => {
  const config = { current: configOf() };
  const runtime = { clock: systemClock, log: createLogger('silent'), metrics: new PlannerMetrics() };
  const monitor = new LoadMonitor({ ...runtime, config, createSource: () => source });
  const stop = new AbortController();
  monitor.setInstall({});
  const running = monitor.run(stop.signal);
  await once(monitor, 'change');
  const before = monitor.load.history;

  config.current = configOf(settings);
  await once(monitor, 'change');
  await Promise.all([stop.abort(), running]);
  expect(monitor.load.history === before).toBe(kept);
});

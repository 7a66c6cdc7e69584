import { configOf } from '../../src/config/config.ts';
import { runDemo } from '../../src/demo/index.ts';
import { createLogger } from '../../src/telemetry/logger.ts';

test('the demo balances a lopsided fleet, mutates a secret and a pod, and scales up', async () => {
  const printed = [];
  await runDemo(configOf(), { print: (text) => printed.push(text), colour: false, log: createLogger('silent') });
  const story = printed.join('\n');
  const imbalances = [...story.matchAll(/holds ([\d.]+) times the mean/g)].map(([, ratio]) => Number(ratio));
  expect(imbalances[0]).toBeGreaterThan(1.3);
  expect(imbalances.at(-1)).toBeLessThan(1.15);
  expect(story).toMatch(/new-001 is stored with shard \d/);
  expect(story).toMatch(/controller-3 is admitted with ARGOCD_CONTROLLER_REPLICAS=[4-9]; its template still says 3/);
  expect(story.match(/evict pod \S+/g)).toEqual(['evict pod argocd-application-controller-0:']);
});

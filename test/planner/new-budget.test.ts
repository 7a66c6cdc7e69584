import { MINUTE } from '../../src/lib/time.ts';
import { evenSites, Scene } from './scene.ts';

test('a budget whose metric has no past holds a scale-down for a window of its own', () => {
  const sizing = { budgets: { events: 100 }, behavior: { scaleDown: { stabilizationWindowSeconds: 3600 } } };
  const scene = new Scene(evenSites(4, 2), 2, { sizing });
  scene.run(50 * MINUTE);
  for (const site of scene.sites) site.metrics = { ...site.metrics, events: 1 };
  expect(scene.run(55 * MINUTE)).toEqual([2]);
  expect(scene.finding('Stabilizing')).toBeDefined();
  expect(scene.run(10 * MINUTE)).toEqual([2, 1]);
});

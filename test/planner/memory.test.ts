import { neededMetrics } from '../../src/config/needed-metrics.ts';
import { MIB } from '../../src/lib/quantity.ts';
import { serverOf } from '../support/objects.ts';
import { AT_ONCE, evenSites, loadOf, Scene } from './scene.ts';

describe('the memory metric', () => {
  const byMemory = { ...AT_ONCE, dimensions: { memory: { weights: { memory: 1 } } } };

  test('is a fixed part and a part for each object, and nothing for a cluster with no cache', () => {
    const scene = new Scene([...evenSites(1, 1), { name: 'unused', shard: 0, metrics: { apps: 0 } }], 1, byMemory);
    const { loads } = scene.poll().last;
    expect(loads.get(serverOf('c0'))?.metrics.memory).toBe(34 * MIB + 44e6);
    expect(loads.get(serverOf('unused'))?.metrics.memory).toBe(0);
    expect(neededMetrics(scene.config)).not.toContain('memory');
  });

  test('leaves its name to a custom metric', () => {
    const settings = { ...byMemory, metrics: { custom: { memory: { query: 'cluster_memory' } } } };
    const scene = new Scene([{ name: 'a', shard: 0, metrics: { ...loadOf(1000), memory: 7 } }], 1, settings);
    expect(scene.poll().last.loads.get(serverOf('a'))?.metrics.memory).toBe(7);
    expect(neededMetrics(scene.config)).toContain('memory');
  });
});

import { configOf } from '../../src/config/config.ts';
import { neededMetrics } from '../../src/config/needed-metrics.ts';
import type { Settings } from '../../src/config/schema.ts';
import { MIB } from '../../src/lib/quantity.ts';
import { DAY, HOUR } from '../../src/lib/time.ts';
import { cacheMemory, MEASURED_MEMORY, type MemoryModel } from '../../src/load/memory-model.ts';
import { fittedModel } from '../../src/planner/pod-resources/model-fit.ts';
import { Random } from '../../src/simulator/random.ts';
import { serverOf } from '../support/objects.ts';
import { AT_ONCE, evenSites, limitedTo, loadOf, QUARTER_HOURLY, Scene, type Site } from './scene.ts';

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

  test('is in no default where a custom metric has its name', () => {
    const config = configOf({ metrics: { custom: { memory: { query: 'cluster_memory' } } } });
    expect(neededMetrics(config)).toEqual(['apps', 'objects', 'reconcileSeconds']);
    expect(Object.keys(config.dimensions)).toEqual(['objects', 'apps', 'work']);
  });
});

describe('the memory budget', () => {
  function placed(sites: Site[], template?: Scene['extra']['template'], sizing: Settings['sizing'] = {}): Scene {
    const scene = new Scene(
      sites.map((site) => ({ ...site, shard: undefined })),
      1,
      { sizing },
    );
    scene.extra = { template };
    return scene.poll();
  }
  const manySmall = evenSites(300, 1, 400);

  test.each([
    ['no limit', undefined, {}, 6, '11334Mi of memory at 2Gi a replica'],
    ['a limit', limitedTo(4096), {}, 5, '11229Mi of memory at 2545Mi a replica'],
    ['a request', { requests: { memory: 4096 * MIB }, limits: {} }, {}, 5, '11229Mi of memory at 2545Mi a replica'],
    ['a written budget', limitedTo(8192), { memory: '3Gi' }, 4, '11124Mi of memory at 3Gi a replica'],
    ['none', undefined, { memory: 'off' }, 1, '120,000 objects at 150,000 a replica'],
  ])('sizes 300 clusters of 400 objects with %s', (_, template, budgets, replicas, reason) => {
    expect(placed(manySmall, template, { budgets }).last.target).toMatchObject({ replicas, reason });
  });

  test('leaves a budget of objects in force', () => {
    expect(placed(manySmall, undefined, { budgets: { objects: 10_000 } }).replicas).toBe(12);
  });

  test('spreads large clusters for a budget of objects, though memory is even', () => {
    const site = (name: string, shard: number, objects: number) => ({ name, shard, metrics: { objects, apps: 0 } });
    const large = [0, 1, 2, 3].map((at) => site(`large-${at}`, 0, 55_000));
    const small = Array.from({ length: 25 }, (_, at) => site(`small-${at}`, 1, 2000));
    const loadsUnder = (objects) =>
      new Scene(structuredClone([...large, ...small]), 2, { ...AT_ONCE, sizing: { min: 2, budgets: { objects } } })
        .poll()
        .loads();

    expect(loadsUnder('off')).toEqual([220_000, 50_000]);
    // As in any dimension, a replica may stay a little above the bound.
    expect(Math.max(...loadsUnder(150_000))).toBeLessThan(1.2 * 150_000);
  });

  test('is topped up by the redline where large clusters do not pack', () => {
    // Each needs 286Mi, and a pod has room for 516Mi.
    const scene = placed(evenSites(6, 1, 60_000), limitedTo(1000));
    expect(scene.loads()).toEqual(Array(6).fill(60_000));
  });

  test('adds no replica where none has room for a cluster, and says so', () => {
    const scene = placed(evenSites(10, 1), limitedTo(128));
    expect(scene.replicas).toBe(1);
    expect(scene.finding('Overhead')?.message).toContain('no room for one cluster');
  });

  test('alone may be auto', () => {
    expect(() => configOf({ sizing: { budgets: { apps: 'auto' } } })).toThrow('sizing.budgets.apps is auto');
  });
});

describe('the fit', () => {
  const OWN = { base: 200 * MIB, perCluster: 80 * MIB, perObject: 12_000 };
  const usedBy = (model: MemoryModel, clusters: number, objects: number): number =>
    model.base + cacheMemory(model, { clusters, objects });
  const seen = (model: MemoryModel, loads: number[][], noise = 0, seed = 1) => {
    const random = new Random(`fit ${seed}`);
    return loads.map(([clusters, objects]) => ({
      clusters,
      objects,
      memory: usedBy(model, clusters, objects) * random.logNormal(noise),
    }));
  };
  const UNLIKE = [1, 4, 20].flatMap((clusters) => [2000, 30_000, 150_000].map((objects) => [clusters, objects]));

  test('finds all three parts from unlike pods', () => {
    expect(fittedModel(seen(OWN, UNLIKE), undefined)).toEqual(OWN);
  });

  test('through noise, is close enough for loads that it has not seen', () => {
    for (let seed = 0; seed < 50; seed++) {
      const model = fittedModel(seen(OWN, UNLIKE, 0.04, seed), undefined)!;
      for (const [clusters, objects] of [
        [60, 5000],
        [2, 400_000],
      ]) {
        expect(Math.abs(usedBy(model, clusters, objects) / usedBy(OWN, clusters, objects) - 1)).toBeLessThan(0.2);
      }
    }
  });

  test('of many small clusters finds what a cluster costs, and leaves objects as measured', () => {
    const model = fittedModel(
      seen(
        OWN,
        [2, 10, 20, 40].map((clusters) => [clusters, 400 * clusters]),
      ),
      undefined,
    );
    expect(model?.perObject).toBe(MEASURED_MEMORY.perObject);
    expect(model!.perCluster / MIB).toBeCloseTo(83, 0);
  });

  test.each([
    [
      'pods that are alike',
      seen(
        OWN,
        [0, 1, 2, 3, 4, 5].map((at) => [10 + (at % 2), 80_000 + 500 * at]),
        0.02,
      ),
    ],
    [
      'clusters of one size',
      seen(
        OWN,
        [2, 5, 10, 20, 40].map((clusters) => [clusters, 8000 * clusters]),
      ),
    ],
    [
      'two points',
      seen(OWN, [
        [1, 100_000],
        [20, 2000],
      ]),
    ],
    ['memory that follows nothing', seen({ base: 900 * MIB, perCluster: 0, perObject: 0 }, UNLIKE)],
    ['memory that has another cause', seen(OWN, UNLIKE, 0.5)],
    ['pods that the measured figures explain', seen(MEASURED_MEMORY, UNLIKE, 0.02)],
  ])('is not made from %s', (_, observations) => {
    expect(fittedModel(observations, undefined)).toBeUndefined();
  });

  test('stands through noise and once the pods are alike, and goes when they contradict it', () => {
    const alike = [
      [10, 80_000],
      [10, 81_000],
    ];
    expect(fittedModel(seen(OWN, UNLIKE, 0.03), OWN)).toBe(OWN);
    expect(fittedModel(seen(OWN, alike), OWN)).toBe(OWN);
    expect(fittedModel([], OWN)).toBe(OWN);
    expect(fittedModel(seen(MEASURED_MEMORY, alike), OWN)).toBeUndefined();
  });

  function unlikePods(): Scene {
    const sites = [
      [1, 60_000],
      [12, 500],
      [4, 20_000],
      [1, 1000],
      [6, 3000],
    ].flatMap(([count, objects], shard) =>
      evenSites(count, 1, objects).map((site) => ({ ...site, name: `${shard}-${site.name}`, shard })),
    );
    const scene = new Scene(sites, 5, { ...QUARTER_HOURLY, sizing: { budgets: { memory: '800Mi' } } });
    scene.usage = (objects, _, clusters) => ({ memory: usedBy(OWN, clusters, objects) });
    return scene;
  }

  test('sets the count, and outlasts the balancing that follows', () => {
    const scene = unlikePods();
    scene.run(DAY);
    expect(scene.memory.model).toEqual(OWN);
    // By the measured figures, three would do.
    expect(scene.last.target).toMatchObject({ replicas: 7, reason: expect.stringContaining('of memory at 800Mi') });
  });

  test('leaves out pods that are warming up', () => {
    const scene = unlikePods();
    scene.extra.pods = [{ ordinal: 0, startedAt: scene.now + HOUR / 6, resources: limitedTo(8000) }];
    expect(scene.poll().memory.model).toBeUndefined();
    expect(scene.poll().memory.model).toEqual(OWN);
  });

  test('leaves out pods that rest at GOMEMLIMIT', () => {
    const scene = unlikePods();
    scene.usage = (objects, _, clusters) => {
      const memory = usedBy(OWN, clusters, objects);
      return { memory, goMemLimit: memory };
    };
    expect(scene.poll().memory.model).toBeUndefined();
  });
});

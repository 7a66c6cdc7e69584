import type { Settings } from '../../src/config/schema.ts';
import { DAY, HOUR, MINUTE } from '../../src/lib/time.ts';
import { serverOf } from '../support/objects.ts';
import { evenSites, loadOf, Scene, type Site } from './scene.ts';

const HOURLY = { metrics: { period: '1h' } };

const onShard = (scene: Scene, shard: number): Site[] => scene.sites.filter((site) => site.shard === shard);

/** Work alone asks for its 3 replicas. */
function busyScene(settings?: typeof HOURLY): Scene {
  const sites = evenSites(30, 3).map((site) => ({
    ...site,
    metrics: { objects: 1000, apps: 10, reconcileSeconds: 0.9 },
  }));
  const scene = new Scene(sites, 3, settings);
  scene.usage = () => ({});
  return scene.poll();
}

describe('with no usable load', () => {
  const lopsided = (): Scene => new Scene(evenSites(12, 1), 3);

  test.each<[string, (scene: Scene) => void]>([
    ['NoData', () => undefined],
    ['NoData', (scene) => scene.history.add({ at: scene.now, clusters: new Map() })],
    ['NoData', (scene) => scene.history.add({ at: scene.now, clusters: new Map([[serverOf('c0'), { object: 5 }]]) })],
    ['Stale', (scene) => scene.history.add({ at: scene.now - HOUR, clusters: new Map([[serverOf('c0'), loadOf(1)]]) })],
    ['PollFailed', (scene) => (scene.extra = { unavailable: 'Prometheus answered 503' })],
  ])('the plan holds, and says %s', (reason, arrange) => {
    const scene = lopsided();
    arrange(scene);
    expect(scene.decide()).toMatchObject({ replicas: 3, moves: 0 });
    expect(scene.finding(reason)?.type).toBe('MetricsUnavailable');
  });

  test('new and displaced clusters are still placed', () => {
    const scene = new Scene([...evenSites(4, 1), { name: 'new' }, { name: 'displaced', shard: 7 }], 3).decide();
    expect([scene.on(1), scene.on(2)]).toEqual([['displaced'], ['new']]);
  });
});

describe("when one pod's series are lost", () => {
  test.each([
    ['with the pod', (_: number, ordinal: number) => (ordinal === 1 ? undefined : {})],
    ['while the pod answers', () => ({})],
  ])('%s, the count holds', (_, usage) => {
    const scene = busyScene();
    scene.usage = usage;
    for (const site of scene.sites) {
      site.metrics = site.shard === 1 ? undefined : { ...site.metrics, reconcileSeconds: 0.1 };
    }
    expect(scene.poll()).toMatchObject({ replicas: 3, moves: 0 });
    expect(scene.finding('SeriesMissing')?.message).toContain('shard 1');
  });

  test('from the start, the count holds for days', () => {
    const scene = new Scene(evenSites(30, 3), 3, HOURLY);
    scene.usage = (_, ordinal) => (ordinal === 1 ? undefined : {});
    for (const site of onShard(scene, 1)) site.metrics = undefined;
    expect(scene.run(2 * DAY)).toEqual([3]);
    expect(scene.moves).toBe(0);
  });

  test('the count may still rise', () => {
    const scene = busyScene().setLoad(40_000);
    for (const site of onShard(scene, 1)) site.metrics = undefined;
    expect(scene.poll().replicas).toBe(6);
  });
});

test.each([
  ['one pod', (site: Site) => site.shard === 2],
  ['every pod', () => true],
])('rates that collapse on %s hold the plan for as long as they last', (_, isHung) => {
  const scene = busyScene(HOURLY);
  scene.run(HOUR);
  const setWork = (reconcileSeconds: number): void => {
    for (const site of scene.sites.filter(isHung)) site.metrics = { ...site.metrics, reconcileSeconds };
  };
  setWork(0);
  expect(scene.run(3 * DAY)).toEqual([3]);
  expect(scene.finding('RatesCollapsed')).toBeDefined();
  setWork(0.9);
  expect(scene.run(3 * HOUR)).toEqual([3]);
  expect(scene).toMatchObject({ moves: 0, last: { findings: [] } });
});

describe('under evaluator none', () => {
  const setWork = (scene: Scene, reconcileSeconds: number): Scene => {
    for (const site of scene.sites) if (site.shard! > 0) site.metrics = { ...site.metrics, reconcileSeconds };
    return scene.poll();
  };

  test.each([0, 3, 6, 7])('rates that sink over their window after %d polls change nothing', (polls) => {
    const scene = busyScene();
    scene.run(polls * MINUTE);
    for (const rate of [0.7, 0.5, 0.3, 0.1, ...Array(30).fill(0), 0.1, 0.3, 0.5, 0.7, 0.9]) setWork(scene, rate);
    expect(scene).toMatchObject({ replicas: 3, moves: 0 });
  });

  test('a fall that outlasts the window of a rate is believed', () => {
    const scene = setWork(busyScene(), 0.3);
    expect(scene.run(16 * MINUTE)).toEqual([3, 2]);
  });

  test('a planner that takes over during a hang holds too', () => {
    const before = setWork(busyScene(), 0);
    const after = Object.assign(new Scene(before.sites, 3), { memory: before.memory }).decide();
    expect(after.poll()).toMatchObject({ replicas: 3, moves: 0 });
  });
});

test('a controller that never reconciled is not taken for a hung one', () => {
  const scene = new Scene(
    evenSites(6, 3).map((site) => ({ ...site, metrics: { objects: 9, apps: 1, reconcileSeconds: 0 } })),
    3,
  );
  expect(scene.poll().replicas).toBe(1);
});

describe('one quiet cluster', () => {
  const objectsOf = (scene: Scene): number => scene.last.loads.get(serverOf('c0'))!.metrics.objects;

  test('keeps its last load for as long as it has apps', () => {
    const scene = new Scene(evenSites(40, 3), 3, HOURLY).poll();
    scene.site('c0').metrics = { apps: 50, objects: 0, reconcileSeconds: 0 };
    scene.run(3 * DAY);
    expect(objectsOf(scene)).toBe(10_000);
    expect(scene).toMatchObject({ moves: 0, last: { findings: [] } });
  });

  test('with no series at all has no load once a window has passed', () => {
    const scene = new Scene(evenSites(40, 3), 3, HOURLY).poll();
    scene.site('c0').metrics = undefined;
    scene.run(7 * DAY);
    expect(objectsOf(scene)).toBe(10_000);
    scene.run(DAY + 3 * HOUR);
    expect(objectsOf(scene)).toBe(0);
  });
});

describe('a pod that is added before load is known', () => {
  test.each<[string, Settings, (scene: Scene) => unknown]>([
    ['by sizing.min', { sizing: { min: 3 } }, () => undefined],
    ['by the annotation', {}, (scene) => (scene.extra = { fixedReplicas: 3 })],
    ['by someone else', { sizing: { rule: 'follow' } }, (scene) => (scene.decide().replicas = 3)],
  ])('%s gets its share at the first measurement, and only then', (_, settings, add) => {
    const scene = new Scene(evenSites(12, 2), 2, settings);
    add(scene);
    expect(scene.decide().decide().loads()).toEqual([60_000, 60_000, 0]);
    expect(scene.poll().loads()).toEqual([40_000, 40_000, 40_000]);
    for (const site of onShard(scene, 0)) site.metrics = loadOf(30_000);
    scene.run(HOUR);
    expect(scene.moves).toBe(4);
  });

  test('is not confused with one that was idle when the planner came', () => {
    const scene = new Scene(evenSites(12, 2), 3, { sizing: { min: 3 } }).decide();
    expect(scene.poll().moves).toBe(0);
    expect(scene.finding('ShortHistory')).toBeDefined();
  });
});

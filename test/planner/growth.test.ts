import { MIB } from '../../src/lib/quantity.ts';
import { HOUR, MINUTE } from '../../src/lib/time.ts';
import { decide } from '../../src/planner/index.ts';
import { serverOf } from '../support/objects.ts';
import { AT_ONCE, evenSites, limitedTo, Scene } from './scene.ts';

const INJECT = { resources: { mode: 'inject' } };
const perPod = (scene, valueOf) => Array.from({ length: scene.replicas }, (_, ordinal) => valueOf(ordinal));
const asked = (scene) => perPod(scene, (ordinal) => (scene.last.target.requests.get(ordinal)?.memory ?? 0) / MIB);

/** Two pods of 1000Mi with four clusters each, which use what the measured model says. They can grow up to `most`. */
function sceneOf(settings, { most = Infinity, goMemLimit } = {}) {
  const scene = new Scene(evenSites(8, 2), 2, { sizing: { min: 2 }, ...INJECT, ...settings });
  const limits = [];
  scene.usage = (objects, _, clusters) => ({ memory: (105 + 34 * clusters) * MIB + 4400 * objects });
  scene.extra = { template: limitedTo(1000) };
  const decideAndResize = scene.decide.bind(scene);
  scene.decide = () => {
    const limitOf = (ordinal) => limits[ordinal] ?? 1000;
    scene.extra.pods = perPod(scene, (ordinal) => ({
      ordinal,
      resources: { ...limitedTo(limitOf(ordinal)), goMemLimit },
      oomKilledAt: scene.kills?.[ordinal],
    }));
    scene.extra.reach = new Map(perPod(scene, (ordinal) => [ordinal, Math.min(most, 2 * limitOf(ordinal)) * MIB]));
    decideAndResize();
    asked(scene).forEach((wanted, ordinal) => (limits[ordinal] = Math.min(most, Math.max(limitOf(ordinal), wanted))));
    return scene;
  };
  return Object.assign(scene, { limits });
}

test('pods with room are given nothing', () => {
  const scene = sceneOf({});
  scene.run(HOUR);
  expect(asked(scene)).toEqual([0, 0]);
});

test('pods whose clusters grow are resized at the first poll, and no replica or move follows', () => {
  const scene = sceneOf({});
  scene.run(HOUR);
  // 828Mi each, which a restart would take to 1077Mi.
  scene.setLoad(35_000).poll();
  for (const limit of scene.limits) expect(0.85 * limit).toBeGreaterThan(1077);
  const first = [...scene.limits];
  scene.run(3 * HOUR);
  expect([scene.replicas, scene.moves, scene.limits]).toEqual([2, 0, first]);
  expect(scene.last.findings.filter(({ type }) => type === 'SizingLimited')).toEqual([]);
});

test('where they cannot grow, replicas are added as before', () => {
  const scene = sceneOf({}, { most: 1000 });
  scene.run(HOUR);
  scene.setLoad(35_000).run(2 * HOUR);
  expect(scene.replicas).toBeGreaterThan(2);
});

test('no replica is removed because pods could grow', () => {
  const scene = sceneOf({ ...AT_ONCE, sizing: { budgets: { objects: 1e6, apps: 1e6, reconcileSeconds: 1e6 } } });
  scene.setLoad(35_000).run(10 * MINUTE);
  expect([scene.replicas, scene.moves]).toEqual([2, 0]);
});

test('an OOM kill is answered by one resize, and not by moves', () => {
  const scene = sceneOf({});
  scene.run(HOUR);
  scene.kills = [scene.now];
  const [grown] = scene.poll().limits;
  expect(grown).toBeGreaterThanOrEqual(1200);
  scene.run(HOUR);
  expect([scene.moves, scene.limits]).toEqual([0, [grown, 1000]]);
});

test('a kill that came before any load was known is not laid to the larger limit', () => {
  const scene = sceneOf({});
  const { sites } = scene;
  scene.sites = sites.map((site) => ({ ...site, metrics: undefined }));
  scene.kills = [scene.now];
  scene.run(10 * MINUTE);
  expect(scene.limits).toEqual([1200, 1000]);
});

test('a running pod is counted on for no more than its GOMEMLIMIT', () => {
  const scene = sceneOf({ ...AT_ONCE, sizing: { min: 2, max: 2 } }, { goMemLimit: 800 * MIB });
  scene.setLoad(35_000).run(5 * MINUTE);
  expect(scene.finding('GoMemLimit').message).toMatch(/^pod 0 can use no more than the GOMEMLIMIT/);

  const free = sceneOf(AT_ONCE, { goMemLimit: 800 * MIB });
  free.setLoad(35_000).run(10 * MINUTE);
  expect(free.replicas).toBeGreaterThan(2);
});

test('a scale-down that counted on a resize is taken back when that is refused', () => {
  const scene = sceneOf({ ...AT_ONCE, sizing: { budgets: { memory: 'off' } } });
  scene.setLoad(15_000).poll();
  expect([scene.replicas, asked(scene)[0] > 1000]).toEqual([1, true]);

  const { now, history, memory, config, extra } = scene;
  const clusters = scene.sites.map(({ name }, at) => ({
    server: serverOf(name),
    name,
    shard: 0,
    servedOn: at % 2,
    overrides: {},
    fixed: false,
  }));
  const countWith = (reach) =>
    decide({ ...extra, now, history, memory, clusters, replicas: 1, reach }, config).target.replicas;
  expect([countWith(extra.reach), countWith(new Map())]).toEqual([1, 2]);
});

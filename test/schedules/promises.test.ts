import fc from 'fast-check';
import { runSchedule, schedules, schedulesWithTrouble } from './schedule.ts';

const property = (strategy, sabotage) =>
  fc.property(schedules, (schedule) => runSchedule(schedule, strategy, sabotage));

test.each([
  ['live', 200],
  ['x0y', 60],
])('%s keeps the promises and converges, whatever the interleaving', (strategy, numRuns) => {
  expect(() => fc.assert(property(strategy), { seed: 1, numRuns })).not.toThrow();
});

test('the promises hold while a cluster kills or stalls its pod, and the plan converges once that ends', () => {
  const withTrouble = fc.property(schedulesWithTrouble, (schedule) => runSchedule(schedule, 'live'));
  expect(() => fc.assert(withTrouble, { seed: 1, numRuns: 40 })).not.toThrow();
});

const seeingApps = (change) => ({
  sees: ({ applications, ...moment }) => ({
    ...moment,
    applications: { ...applications, of: (cluster) => applications.of(cluster).map((app) => ({ ...app, ...change })) },
  }),
});
const withoutOwners = {
  sees: ({ report, ...moment }) => ({ ...moment, report: report && { ...report, servedBy: new Map() } }),
  unfinished: true,
};

test.each([
  ['pod 0 is never evicted', 'live', { keeps: ({ kind }) => kind !== 'evict' }, /did not converge/],
  ['the planner sees no syncs', 'live', seeingApps({ syncing: false }), /noticed: failed sync/],
  ['the planner goes by its arithmetic alone', 'live', withoutOwners, /adopting .* moved it/],
  ['the strategy is rolling', 'rolling', {}, /two owners/],
])('a promise is seen to break when %s', (_, strategy, sabotage, broken) => {
  const { errorInstance } = fc.check(property(strategy, sabotage), { seed: 1, numRuns: 200, endOnFailure: true });
  expect(errorInstance?.message).toMatch(broken);
});

const round = (pause) => ['all goes well for a while', 0, pause];

// A handover takes about as long as a webhook may lag, so few random schedules show this.
test('a promise is seen to break when the planner does not wait for lagging webhooks', () => {
  const schedule = {
    install: { replicas: 2, shards: [2, 2, 0, 1], parallel: true, skew: 2 },
    envReplicas: 'max',
    load: [46, 5],
    moves: [
      round(0),
      ["a webhook's cache catches up", 1, 0],
      ['load changes', 56, 36],
      ['the planner passes', 0, 0],
      ...[round(0), round(0), round(0), round(0)],
      ['a secret is created or rewritten', 3, 1],
    ],
  };
  expect(() => runSchedule(schedule, 'live')).not.toThrow();
  expect(() => runSchedule(schedule, 'live', { rollout: { settle: 0 } })).toThrow(/moved .* back/);
});

test('a cluster does not leave a pod that has only just become Ready, and so is caching it', () => {
  const schedule = {
    install: { replicas: 2, shards: [0, 0, 0, 0, 0], parallel: false, skew: 0 },
    envReplicas: 'exact',
    load: [34, 0],
    moves: [round(0), round(5), ['a secret is grouped or dedicated', 0, 6], round(20), round(0)],
  };
  expect(() => runSchedule(schedule, 'live')).not.toThrow();
});

import fc from 'fast-check';
import { runSchedule, schedules } from './schedule.ts';

const property = (strategy, sabotage) =>
  fc.property(schedules, (schedule) => runSchedule(schedule, strategy, sabotage));

const withoutSyncs = ({ applications, ...moment }) => ({
  ...moment,
  applications: {
    ...applications,
    of: (cluster) => applications.of(cluster).map((app) => ({ ...app, syncing: false })),
  },
});

test.each([
  ['live', 200],
  ['x0y', 60],
])('%s keeps the promises and converges, whatever the interleaving', (strategy, numRuns) => {
  expect(() => fc.assert(property(strategy), { seed: 1, numRuns })).not.toThrow();
});

test.each([
  ['pod 0 is never evicted', 'live', { keeps: ({ kind }) => kind !== 'evict' }, /did not converge/],
  [
    'the planner does not wait for lagging webhooks',
    'live',
    { rollout: { settle: 0 } },
    /moved .* back|two owners|has no pod/,
  ],
  ['the planner does not ask the Applications about syncs', 'live', { sees: withoutSyncs }, /noticed: failed sync/],
  ['the strategy is rolling', 'rolling', {}, /two owners/],
])('a promise is seen to break when %s', (_, strategy, sabotage, broken) => {
  const { errorInstance } = fc.check(property(strategy, sabotage), { seed: 1, numRuns: 2000, endOnFailure: true });
  expect(errorInstance?.message).toMatch(broken);
});

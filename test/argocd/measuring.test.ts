// The arithmetic that scenarios on real controllers are judged by.
import { ApplicationErrors } from './harness/application-errors.ts';
import { Watches } from './harness/watches.ts';

describe('watches', () => {
  const watches = new Watches();
  watches.all.push(
    { cluster: 'a', pod: 0, cachingFrom: 0, from: 9000, to: 20_000 },
    { cluster: 'b', pod: 2, cachingFrom: 9000, from: 10_000 },
    { cluster: 'a', pod: 1, cachingFrom: 22_000, from: 27_000, to: 41_000 },
    { cluster: 'a', pod: 1, from: 40_000, to: 53_000 },
    { cluster: 'a', pod: 0, cachingFrom: 44_000, from: 50_000 },
  );

  test('unwatched time is the gaps that fall inside the period', () => {
    expect(watches.unwatchedSeconds('a', 5000, 60_000)).toBe(4 + 7);
    expect(watches.unwatchedSeconds('a', 21_000, 23_000)).toBe(2);
    expect(watches.unwatchedSeconds('never', 0, 60_000)).toBe(60);
  });

  test('a pod that renews its watch is neither a second watcher nor a move', () => {
    expect(watches.watchers('a', 40_500)).toEqual([1]);
    expect(watches.sharedSeconds('a', 0, 60_000)).toBe(3);
    expect(watches.moves(0).map(({ from }) => from)).toEqual([27_000, 50_000]);
    expect(watches.moves(30_000)).toHaveLength(1);
  });

  test('the caching time is the shortest that was seen', () => {
    expect(watches.cachingSeconds('a')).toBe(5);
    expect(() => watches.cachingSeconds('never')).toThrow('no pod has cached never');
  });
});

test('an error counts once for as long as it shows, and again when it returns', () => {
  const errors = new ApplicationErrors();
  const statuses = [
    { sync: { status: 'Synced' }, conditions: [{ type: 'OrphanedResourceWarning', message: '' }] },
    { sync: { status: 'Unknown' }, conditions: [{ type: 'ComparisonError', message: 'ignored' }] },
    { sync: { status: 'Unknown' }, operationState: { phase: 'Error', message: 'lost' } },
    { sync: { status: 'OutOfSync' }, operationState: { phase: 'Error', message: 'lost' } },
    { sync: { status: 'Unknown' }, operationState: { phase: 'Running' } },
  ];
  statuses.forEach((status, time) => errors.observe({ metadata: { name: 'web' }, status }, time));
  expect(errors.all).toEqual([
    { application: 'web', kind: 'status', message: 'ComparisonError: ignored', from: 1, to: 3 },
    { application: 'web', kind: 'sync', message: 'Error: lost', from: 2, to: 4 },
    { application: 'web', kind: 'status', message: 'the sync status is Unknown', from: 4 },
  ]);
});

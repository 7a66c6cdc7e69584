import { frameOf } from '../../src/checkpoint/frame.ts';
import { appended, bridged, byCheckpoint } from '../../src/checkpoint/frames.ts';
import { pastOf, resampled } from '../../src/checkpoint/replay.ts';
import { retentionOf } from '../../src/checkpoint/retention.ts';
import { configOf } from '../../src/config/config.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../src/lib/time.ts';

const sample = (at, apps = 1) => ({ at, clusters: new Map([['a', { apps }]]) });
const frameAt = (at) => frameOf(sample(at));
const timesOf = (frames) => frames.map(({ at }) => at);
const fallingAfter = (seconds) => ({ sizing: { behavior: { scaleDown: { stabilizationWindowSeconds: seconds } } } });

function polled(settings, duration, period) {
  const retention = retentionOf(configOf(settings));
  let frames = [];
  for (let at = 0; at <= duration; at += period) frames = appended(frames, frameAt(at), retention);
  return { frames, retention };
}

test.each([
  [{}, 7 * DAY],
  [{ evaluator: { algorithm: 'none' } }, 7 * DAY],
  [{ load: { window: '10d' } }, 10 * DAY],
])('under %j the frames reach back far enough, and no two spans share a name', (settings, window) => {
  const { frames, retention } = polled(settings, 13.3 * DAY, HOUR);
  expect(frames.at(-1).at - frames[0].at).toBeGreaterThanOrEqual(window);
  for (const own of byCheckpoint(frames, retention).values()) {
    expect(own.at(-1).at - own[0].at).toBeLessThan(retention.span);
  }
});

test('frames are 15 minutes apart, and closer within a short window', () => {
  const { frames } = polled(fallingAfter(180), HOUR, MINUTE);
  expect(timesOf(frames).map((at) => at / MINUTE)).toEqual([0, 15, 30, 45, 55, 56, 57, 58, 59, 60]);
});

test('frames from a clock that ran ahead give way', () => {
  const frames = appended([frameAt(0), frameAt(DAY)], frameAt(HOUR), retentionOf(configOf()));
  expect(timesOf(frames)).toEqual([0, HOUR]);
});

test('a handover is bridged, and an outage is not', () => {
  const retention = retentionOf(configOf({ ...fallingAfter(600), metrics: { period: '1m' } }));
  expect(timesOf(bridged([frameAt(0)], 150 * SECOND, retention))).toEqual([0, MINUTE, 2 * MINUTE]);
  expect(timesOf(bridged([frameAt(0)], 6 * MINUTE, retention))).toEqual([0]);
});

test("frames fill in only where the source's own past has nothing", async () => {
  async function* samples() {
    yield* [sample(20, 2), sample(30, 2), { at: 40, clusters: new Map() }, sample(50, 2)];
  }
  const past = [];
  for await (const { at, clusters } of pastOf([1, 11, 21, 31, 41, 51, 61].map(frameAt), {
    samples: samples(),
    step: 10,
  })) {
    past.push(`${at}:${clusters.get('a').apps}`);
  }
  expect(past).toEqual(['1:1', '11:1', '20:2', '30:2', '41:1', '50:2', '61:1']);
});

test('a recording holds each frame until the next, but not through an outage', () => {
  const frames = resampled(
    [5, 20, 100].map((minute) => frameAt(minute * MINUTE)),
    { from: 0, to: 105 * MINUTE, step: 15 * MINUTE },
  );
  expect(timesOf(frames).map((at) => at / MINUTE)).toEqual([15, 30, 45, 105]);
});

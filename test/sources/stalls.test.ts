// A stalled pod and an idle one both stop reconciling. The evaluator acts at once.
import { FakePods, SOURCES } from './fake-pods.ts';

const STUCK = { queueDepth: 12, queueSeconds: 300 };

describe.each(SOURCES)('from %s', (kind) => {
  let argo: FakePods;
  beforeEach(() => {
    argo = new FakePods();
    // Work alone asks for the four pods.
    argo.change({ objects: 1000, reconcileSeconds: 4.8 });
  });
  afterEach(() => argo.stop());

  test('a fleet that falls idle raises nothing, and is scaled down', async () => {
    await (await argo.start(kind)).run(3);
    argo.change({ reconcileSeconds: 0 });
    const outcomes = await argo.run(24);
    expect(outcomes.join()).not.toContain('RatesCollapsed');
    expect(outcomes.at(-1)).toBe('1 moves');
  });

  test('a stuck queue holds the plan, which is the same once the pod recovers', async () => {
    await (await argo.start(kind)).run(3);
    argo.change({ reconcileSeconds: 0 }, [2, 3]);
    argo.pods[2].queue = argo.pods[3].queue = STUCK;
    expect(await argo.run(24)).toEqual(['4', '4 RatesCollapsed']);
    expect(argo.last.findings[0].message).toMatch(/work queue .* shards 2, 3/);
    argo.change({ reconcileSeconds: 4.8 });
    argo.pods[2].queue = argo.pods[3].queue = { queueDepth: 0, queueSeconds: 0 };
    expect(await argo.run(6)).toEqual(['4']);
  });

  test('a pod that stalled before the first sample holds the plan', async () => {
    argo.change({ reconcileSeconds: 0 }, [2]);
    argo.pods[2].queue = STUCK;
    expect(await (await argo.start(kind)).run(2)).toEqual(['4 RatesCollapsed']);
  });

  test('a pod that stalled while caching, and so reports no objects, is named as stalled', async () => {
    argo.change({ objects: undefined, reconcileSeconds: 0 }, [2]);
    argo.pods[2].queue = STUCK;
    expect(await (await argo.start(kind)).run(2)).toEqual(['4 RatesCollapsed']);
  });

  test.each([
    ['a backlog that moves', { queueDepth: 500, queueSeconds: 2 }, 0.1],
    ['one slow Application with none behind it', { queueDepth: 0, queueSeconds: 900 }, 0.1],
    ['one slow Application while the other workers are busy', STUCK, 4.8],
  ])('%s is no stall', async (_, queue, reconcileSeconds) => {
    argo.change({ reconcileSeconds }, [2]);
    argo.pods[2].queue = queue;
    expect((await (await argo.start(kind)).run(3)).join()).not.toContain('RatesCollapsed');
  });

  test('a resync that is seen once in the queue, beside one slow Application, is no stall', async () => {
    argo.change({ reconcileSeconds: 0.1 }, [2]);
    await (await argo.start(kind)).run();
    argo.pods[2].queue = STUCK;
    expect((await argo.run()).join()).not.toContain('RatesCollapsed');
  });

  test('where no queue is reported, rates that collapse hold the plan, and the missing series is named', async () => {
    argo.pods[2].queue = undefined;
    await (await argo.start(kind)).run(3);
    argo.change({ reconcileSeconds: 0 }, [2]);
    expect((await argo.run(8)).at(-1)).toBe('4 RatesCollapsed');
    expect(argo.last.findings[0].message).toContain('workqueue_');
  });
});

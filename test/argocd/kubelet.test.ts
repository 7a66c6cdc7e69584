// The parts of the stand-in kubelet that scenarios about memory rest on.
import { spawn } from 'node:child_process';
import { BackOff } from './harness/kubelet/back-off.ts';
import { Container } from './harness/kubelet/container.ts';
import { until } from './harness/wait.ts';

test('the back-off doubles from 10 s to 5 minutes, and is forgotten after a long run', () => {
  const backOff = new BackOff();
  expect(Array.from({ length: 8 }, () => backOff.next(5))).toEqual([0, 10, 20, 40, 80, 160, 300, 300]);
  expect([backOff.next(601), backOff.next(5)]).toEqual([0, 10]);
});

// It reads /proc.
const onLinux = process.platform === 'linux' ? test : test.skip;

onLinux('a container past its limit is OOM-killed and backs off, until it is given more', async () => {
  const container = new Container({ name: 'main', resources: { limits: { memory: '4Ki' } } }, () => {});
  const running = container.run('', async () => () => spawn('sleep', ['60']));
  try {
    await until('it backs off', 30, () => container.status.state.waiting?.reason === 'CrashLoopBackOff');
    const lastState = { terminated: { reason: 'OOMKilled', exitCode: 137 } };
    expect(container.status).toMatchObject({ ready: false, restartCount: 1, lastState });

    container.resize({ limits: { memory: '1Gi' } });
    await until('it runs', 30, () => container.residentBytes > 4096);
    expect(container.status).toMatchObject({ restartCount: 2, lastState, resources: { limits: { memory: '1Gi' } } });
  } finally {
    await container.stop(1);
    await running;
  }
});

import type { V1Container, V1Probe } from '@kubernetes/client-node';
import { pause } from '../wait.ts';

async function succeeds(url: string, seconds: number): Promise<boolean> {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(1000 * seconds) });
    await response.arrayBuffer();
    return response.ok;
  } catch {
    return false;
  }
}

/** Yields true at each success of an HTTP probe, and false at each failure from its threshold on. */
export async function* verdicts(
  probe: V1Probe,
  { ports = [] }: V1Container,
  address: string,
  running: () => boolean,
): AsyncGenerator<boolean> {
  const { port, path } = probe.httpGet!;
  const url = `http://${address}:${ports.find(({ name }) => name === port)?.containerPort ?? port}${path}`;
  let failures = 0;
  for (await pause(probe.initialDelaySeconds ?? 0); running(); await pause(probe.periodSeconds!)) {
    failures = (await succeeds(url, probe.timeoutSeconds!)) ? 0 : failures + 1;
    if (running() && (failures === 0 || failures >= probe.failureThreshold!)) yield failures === 0;
  }
}

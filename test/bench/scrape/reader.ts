// Runs in a process of its own, so that its peak memory is the reader's alone.
import { get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { configOf } from '../../../src/config/config.ts';
import { BUILT_IN_METRICS } from '../../../src/load/sample.ts';
import { createSource } from '../../../src/sources/index.ts';
import { installOf } from '../../sources/install.ts';

const { way, port, servers, scrapes } = JSON.parse(process.argv[2]!);

async function poll(metrics?: readonly string[]): Promise<number> {
  const source = createSource(configOf({ metrics: { timeout: '10m' } }), { metrics, warmUp: 0 });
  const install = installOf({ servers, ips: ['127.0.0.1'], metricsPort: port });
  // The first poll scrapes twice.
  for (let done = 2; done < scrapes; done++) await source.poll(install, Date.now());
  const { clusters } = await source.poll(install, Date.now());
  return [...clusters.values()].reduce((sum, { apps = 0 }) => sum + apps, 0);
}

async function readWhole(): Promise<number> {
  let apps = 0;
  for (let done = 0; done < scrapes; done++) {
    const page = await text(await new Promise<IncomingMessage>((resolve) => get({ host: '127.0.0.1', port }, resolve)));
    apps = page.split('\n').filter((line) => line.startsWith('argocd_app_info{')).length;
  }
  return apps;
}

const apps = await (way === 'whole' ? readWhole() : poll(way === 'all' ? BUILT_IN_METRICS : undefined));
const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
console.log(JSON.stringify({ apps, bytes: maxRSS * 1024, seconds: (userCPUTime + systemCPUTime) / 1e6 }));

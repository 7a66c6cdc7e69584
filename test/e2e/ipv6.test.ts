// The shipped arguments, unchanged, in a network namespace that has nothing but loopback.
import type { V1Deployment } from '@kubernetes/client-node';
import { helmTemplate } from './harness/manifests.ts';
import { output } from './harness/process.ts';
import { Site } from './harness/site.ts';
import { cliPath } from './harness/tools.ts';

// Starts the containers, and prints the status of each URL. An API server that is down leaves them alive, though unready.
const POD = `
  import { execFileSync, spawn } from 'node:child_process';
  import { setTimeout } from 'node:timers/promises';
  const { containers, urls } = JSON.parse(process.argv[1]);
  execFileSync('ip', ['link', 'set', 'lo', 'up']);
  for (const args of containers) spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'inherit'] });
  const deadline = Date.now() + 60_000;
  const status = (url) =>
    fetch(url).then(
      (response) => response.status,
      (error) => (Date.now() > deadline ? error.cause.code : setTimeout(200).then(() => status(url))),
    );
  console.log(JSON.stringify(await Promise.all(urls.map(status))));
  process.exit();
`;

test('every port answers on IPv6 and on IPv4', async () => {
  const site = await Site.open();
  try {
    const deployment = (await helmTemplate(site, 'argocd')).find(({ kind }) => kind === 'Deployment') as V1Deployment;
    const containers = deployment.spec!.template.spec!.containers.map(({ args = [] }) => [cliPath(), ...args]);
    const urls = ['[::1]', '127.0.0.1'].flatMap((host) => [
      `https://${host}:8443/`,
      `http://${host}:8080/healthz`,
      `http://${host}:8081/healthz`,
    ]);
    await output(process.execPath, [cliPath(), 'certs', '--out', site.dir, '--host', '::1']);
    const kubeconfig = {
      clusters: [{ name: 'down', cluster: { server: 'https://[::1]:6443' } }],
      users: [{ name: 'down', user: { token: 'none' } }],
      contexts: [{ name: 'down', context: { cluster: 'down', user: 'down' } }],
      'current-context': 'down',
    };
    const env = {
      PATH: `${process.env.PATH}:/usr/sbin:/sbin`,
      NODE_EXTRA_CA_CERTS: `${site.dir}/ca.crt`,
      SHARDKEEPER_CERT_DIR: site.dir,
      SHARDKEEPER_KUBECONFIG: site.write('kubeconfig', JSON.stringify(kubeconfig)),
    };
    const namespaces = ['--map-root-user', '--net', '--pid', '--kill-child'];
    const pod = [process.execPath, '--input-type=module', '--eval', POD, JSON.stringify({ containers, urls })];
    expect(JSON.parse(await output('unshare', [...namespaces, ...pod], { env }))).toEqual([
      404, 200, 200, 404, 200, 200,
    ]);
  } finally {
    await site.close();
  }
});

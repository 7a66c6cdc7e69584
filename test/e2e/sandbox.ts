// npm run sandbox: the set-up of the end-to-end tests, left running until Ctrl-C.
import { once } from 'node:events';
import { ControlPlane } from './harness/control-plane.ts';
import { cliPath } from './harness/tools.ts';
import { clusterNames, World } from './harness/world.ts';

const interrupted = Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)));
console.error('Starting a control plane, Prometheus, a stand-in for Argo CD and Shardkeeper.');
const plane = await ControlPlane.start();
try {
  const world = await World.open(plane, { prometheus: true });
  const clusters = clusterNames(30);
  await world.addClusters(clusters, 5000);
  world.argo.setObjects(clusters.slice(0, 5), 50_000);
  await world.addController({ replicas: 2 });
  await world.install({ metrics: { period: '5s' }, dimensions: undefined });

  const { webhooks, planners, configFile } = world.product;
  console.log(`export KUBECONFIG=${plane.kubeconfig} SHARDKEEPER_CONFIG=${configFile}`);
  console.error(`
Prometheus  ${world.prometheus?.url}
Webhooks    ${webhooks.map(({ healthAddress }) => `http://${healthAddress}/metrics`).join('  ')}
Planners    ${planners.map(({ healthAddress }) => `http://${healthAddress}/metrics`).join('  ')}

Paste the export line into another terminal, then try:
  node ${cliPath()} status
  kubectl describe configmap shardkeeper-plan
  kubectl annotate secret c7 shardkeeper.io/shard=3

Changes to the configuration file apply at once. Ctrl-C removes everything.`);
  await interrupted;
} finally {
  await plane.stop();
}

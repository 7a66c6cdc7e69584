import { mkdirSync, writeFileSync } from 'node:fs';
import { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { connect } from '../../src/cli/connect.ts';
import { KubeClient } from '../../src/kube/client.ts';
import { Transport } from '../../src/kube/transport.ts';
import { apiContract } from '../support/api-contract.ts';
import { ControlPlane } from './harness/control-plane.ts';

let plane;
let namespaces = 0;
beforeAll(async () => (plane = await ControlPlane.start()));
afterAll(() => plane?.stop());

describe('the real API server', () =>
  apiContract(async () => {
    const namespace = `contract-${namespaces++}`;
    await plane.admin.call('POST', '/api/v1/namespaces', { metadata: { name: namespace } });
    return connect({ kubeconfig: plane.kubeconfig, namespace });
  }));

test("a pod's mounted token and CA are enough to reach it", async () => {
  const { server, token, ca } = plane.credentials;
  const mount = `${plane.site.dir}/var/run/secrets/kubernetes.io/serviceaccount`;
  mkdirSync(mount, { recursive: true });
  writeFileSync(`${mount}/token`, token);
  writeFileSync(`${mount}/ca.crt`, ca);
  const kubeconfig = new KubeConfig();
  kubeconfig.loadFromCluster(plane.site.dir);

  const api = new KubeClient(new Transport(kubeconfig, server), 'argocd');
  expect(await api.create('configmaps', { metadata: { name: 'from-a-pod' } })).toMatchObject({ kind: 'ConfigMap' });
});

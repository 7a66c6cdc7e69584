import { dirname } from 'node:path';
import { connect } from '../../src/cli/connect.ts';
import { KubeClient } from '../../src/kube/client.ts';
import { listAll } from '../../src/kube/install.ts';
import { Connection } from '../../src/kube/kubeconfig/connection.ts';
import { loadKubeconfig } from '../../src/kube/kubeconfig/load.ts';
import { chooseTarget } from '../../src/kube/kubeconfig/target.ts';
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
  const { hostname, port } = new URL(server);
  const environment = { HOME: plane.site.dir, KUBERNETES_SERVICE_HOST: hostname, KUBERNETES_SERVICE_PORT: port };
  plane.site.write('mount/ca.crt', ca);
  const mount = dirname(plane.site.write('mount/token', token));
  const target = chooseTarget(loadKubeconfig(undefined, environment), undefined, environment, mount);

  const api = new KubeClient(new Transport(new Connection(target, environment)), 'argocd');
  expect(await api.create('configmaps', { metadata: { name: 'from-a-pod' } })).toMatchObject({ kind: 'ConfigMap' });
});

test('a list of metadata leaves out the content', async () => {
  const api = connect({ kubeconfig: plane.kubeconfig });
  const { metadata } = await api.create('configmaps', { metadata: { name: 'large' }, data: { key: 'value' } });
  const [item] = await listAll(api, 'configmaps', { name: 'large', metadataOnly: true }, (object) => object);
  expect([item.metadata.resourceVersion, item.data]).toEqual([metadata.resourceVersion, undefined]);
});

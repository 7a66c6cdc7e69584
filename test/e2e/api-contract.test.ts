import { connect } from '../../src/cli/connect.ts';
import { apiContract } from '../support/api-contract.ts';
import { ControlPlane } from './harness/control-plane.ts';

let plane;
let namespaces = 0;
beforeAll(async () => (plane = await ControlPlane.start()));
afterAll(() => plane?.stop());

describe('the real API server', () =>
  apiContract(async () => {
    const namespace = `contract-${namespaces++}`;
    await plane.createNamespace(namespace);
    return connect({ kubeconfig: plane.kubeconfig, namespace });
  }));

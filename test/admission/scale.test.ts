import { mutate } from '../../src/admission/index.ts';
import { CONTROLLER } from '../support/objects.ts';
import { contextOf, patched } from './objects.ts';

function scale(context, written, stored, name = CONTROLLER) {
  const of = (replicas, manager) => ({
    metadata: { name, managedFields: [{ manager }] },
    spec: replicas ? { replicas } : {},
  });
  const object = of(written, 'kubectl');
  const request = {
    kind: { kind: 'Scale' },
    subResource: 'scale',
    operation: 'UPDATE',
    object,
    oldObject: of(stored, 'helm'),
  };
  const admitted = mutate(request, context);
  return { ...admitted, result: patched(object, admitted) };
}

it.each([
  ['keeps the planned count', contextOf(), 1, 4, 4],
  ['may be set to 0', contextOf(), 0, 4, undefined],
  ['comes back from 0 as planned', contextOf(), 1, 0, 4],
  ["is another's under follow", contextOf({}, { sizing: { rule: 'follow' } }), 7, 4, 7],
  ["is another's in mode initial", contextOf({}, { mode: 'initial' }), 7, 4, 7],
  ["is another's once released", contextOf({ suspended: 'released' }), 7, 4, 7],
  ['is the stored one while the plan is stale', contextOf({}, {}, { stale: true }), 1, 6, 6],
])('the scale subresource %s', (_, context, written, stored, expected) => {
  expect(scale(context, written, stored).result.spec.replicas).toBe(expected);
});

it('an overruled writer is warned, and does not become the manager', () => {
  const { result, warnings } = scale(contextOf(), 1, 4);
  expect(result.metadata.managedFields).toEqual([{ manager: 'helm' }]);
  expect(warnings).toEqual([expect.stringContaining('shardkeeper.io/replicas')]);
});

it("another workload's is left alone", () => {
  expect(scale(contextOf(), 1, 4, 'redis').patch).toEqual([]);
});

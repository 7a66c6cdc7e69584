import type { V1Container, V1LimitRangeItem, V1Pod, V1ResourceRequirements } from '@kubernetes/client-node';
import type { Size } from '../../src/argocd/controller.ts';
import { admit, container, contextOf, pod, R, SERVER } from './objects.ts';

const envOf = ({ spec }: V1Pod, index = 0) => spec?.containers[index]?.env;
const four = { name: R, value: '4' };
const other = { name: 'HOME', value: '/home' };

describe('R in a controller pod', () => {
  it.each([
    ['the planned count', contextOf(), 0, '4'],
    ["the plan's R", contextOf({ envReplicas: 20 }), 0, '20'],
    ['above an ordinal of two digits', contextOf(), 12, '13'],
    ['above every shard in use', contextOf({ assignments: new Map([[SERVER, 6]]) }), 0, '7'],
    ['set in mode initial', contextOf({}, { mode: 'initial' }), 0, '4'],
    ['set from a stale plan', contextOf({}, {}, { stale: true }), 0, '4'],
    ['left in mode recommend', contextOf({}, { mode: 'recommend' }), 0, '1'],
    ['left when there is no plan', contextOf(null), 3, '1'],
  ])('is %s', (_, context, ordinal, value) => {
    expect(envOf(admit(context, pod(ordinal)).result)).toEqual([{ name: R, value }]);
  });

  it.each([
    ['no env', undefined, [four]],
    ['an empty env', [], [four]],
    ['other variables', [other], [other, four]],
    ['R twice', [{ name: R, value: '1' }, other, { name: R, value: '2' }], [four, other, four]],
    ['valueFrom', [{ name: R, valueFrom: { configMapKeyRef: { name: 'params', key: 'r' } } }], [four]],
  ])('is set with %s', (_, env, expected) => {
    expect(envOf(admit(contextOf(), pod(0, [container({ env })])).result)).toEqual(expected);
  });

  it("goes in the controller's container and not a sidecar", () => {
    const containers = [{ name: 'proxy' }, container({ name: 'application-controller' })];
    const { result } = admit(contextOf(), pod(0, containers, 'argo-application-controller'));
    expect([envOf(result, 0), envOf(result, 1)]).toEqual([undefined, [four]]);
  });

  it("is not given to others' pods, nor on update", () => {
    expect(admit(contextOf(), pod(0, undefined, 'redis')).patch).toEqual([]);
    expect(admit(contextOf({ controller: 'b-application-controller' }), pod(0)).patch).toEqual([]);
    expect(admit(contextOf(), { ...pod(0), metadata: { name: pod(0).metadata?.name } }).patch).toEqual([]);
    expect(admit(contextOf(), pod(0), pod(0)).patch).toEqual([]);
  });

  it('cannot be guessed, so the pod is refused, when the plan is unread or the container unknown', () => {
    expect(admit(contextOf(null, {}, { stale: true }), pod(1)).refusal).toContain('plan cannot be read');
    expect(admit(contextOf(), pod(1, [{ name: 'a' }, { name: 'b' }])).refusal).toContain('application-controller');
  });
});

describe('the size of a controller pod', () => {
  const GIB = 2 ** 30;
  const memory = (request?: string, limit?: string): V1ResourceRequirements => ({
    ...(request && { requests: { memory: request } }),
    ...(limit && { limits: { memory: limit } }),
  });

  interface Setting {
    wanted?: Size;
    max?: string;
    limits?: V1LimitRangeItem[];
    sidecar?: V1Container;
  }

  function sized(
    resources: V1ResourceRequirements,
    { wanted = { memory: 4 * GIB }, max, limits = [], sidecar }: Setting,
  ) {
    const context = contextOf(
      { requests: new Map([[1, wanted]]) },
      { resources: { mode: 'inject', max: { memory: max } } },
      { limitRanges: [{ spec: { limits } }] },
    );
    const { result } = admit(context, pod(1, [container({ resources }), ...(sidecar ? [sidecar] : [])]));
    return result.spec?.containers[0]?.resources;
  }

  const most = (type: string, amount: string) => [{ type, max: { memory: amount } }];
  const sidecar = { name: 'proxy', resources: memory('1Gi', '1Gi') };

  it.each<[string, V1ResourceRequirements, Setting, V1ResourceRequirements]>([
    ['raises the limit in proportion', memory('1Gi', '1536Mi'), {}, memory('4Gi', '6Gi')],
    ['adds no limit', {}, {}, memory('4Gi')],
    ['takes a lone limit for the request', memory(undefined, '1Gi'), {}, memory('4Gi', '4Gi')],
    ['never lowers', memory('8Gi', '8Gi'), {}, memory('8Gi', '8Gi')],
    ['stays within resources.max', memory('1Gi', '2Gi'), { max: '3Gi' }, memory('3Gi', '6Gi')],
    [
      'stays within a container maximum',
      memory('1Gi', '2Gi'),
      { limits: most('Container', '5Gi') },
      memory('2560Mi', '5Gi'),
    ],
    [
      'leaves room in a pod maximum',
      memory('1Gi', '1Gi'),
      { limits: most('Pod', '3Gi'), sidecar },
      memory('2Gi', '2Gi'),
    ],
    [
      "gives up rather than pass a pod's ratio",
      memory('1Gi', '3Gi'),
      { limits: [{ type: 'Pod', maxLimitRequestRatio: { memory: '2' } }], sidecar },
      memory('1Gi', '3Gi'),
    ],
    [
      'raises CPU apart from memory',
      { requests: { cpu: '100m', memory: '1Gi' }, limits: { cpu: '300m' } },
      { wanted: { cpu: 0.7 } },
      { requests: { cpu: '700m', memory: '1Gi' }, limits: { cpu: '2100m' } },
    ],
  ])('%s', (_, resources, setting, expected) => {
    expect(sized(resources, setting)).toEqual(expected);
  });

  it('is left for other ordinals, in other modes, and while the LimitRanges are unknown', () => {
    const plan = { requests: new Map([[1, { memory: GIB }]]) };
    const inject = { resources: { mode: 'inject' } } as const;
    for (const { result } of [
      admit(contextOf(plan, inject), pod(0)),
      admit(contextOf(plan), pod(1)),
      admit(contextOf(plan, inject, { limitRanges: undefined }), pod(1)),
    ]) {
      expect(result.spec?.containers[0]?.resources).toBeUndefined();
    }
  });
});

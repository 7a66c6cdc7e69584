import type { V1EnvVar, V1Pod, V1Secret, V1StatefulSet } from '@kubernetes/client-node';
import fc from 'fast-check';
import jsonPatch from 'fast-json-patch';
import { type AdmissionContext, validate } from '../../src/admission/index.ts';
import { parseQuantity } from '../../src/lib/quantity.ts';
import { formatPlan, parsePlan } from '../../src/plan/plan-json.ts';
import {
  admit,
  container,
  contextOf,
  CREDENTIAL,
  pod,
  R,
  requestOf,
  secret,
  SERVER,
  shardIn,
  statefulSet,
} from './objects.ts';

const RUNS = { seed: 20260105, numRuns: 600 };
const maybe = <T>(arbitrary: fc.Arbitrary<T>, freq = 2) => fc.option(arbitrary, { nil: undefined, freq });
const rarely = <T>(arbitrary: fc.Arbitrary<T>) => fc.oneof({ weight: 6, arbitrary: fc.constant(undefined) }, arbitrary);

const servers = fc.constantFrom(SERVER, 'https://b.example', 'https://kubernetes.default.svc');
const numerals = fc.oneof(fc.nat(7).map(String), fc.constantFrom('03', '1\n', '-1', '', 'x', '99'));

const contexts = fc
  .integer({ min: 1, max: 6 })
  .chain((replicas) => {
    const shards = fc
      .array(fc.tuple(servers, fc.nat(replicas - 1)), { maxLength: 2 })
      .map((entries) => new Map(entries));
    const size = fc.record({
      cpu: fc.double({ min: 0.01, max: 9, noNaN: true }),
      memory: fc.integer({ min: 1, max: 2e9 }),
    });
    return fc.record({
      replicas: fc.constant(replicas),
      openShards: fc.integer({ min: 1, max: replicas }),
      assignments: shards,
      arriving: shards,
      spare: fc.array(fc.nat(3), { maxLength: replicas }),
      requests: size.map((wanted) => new Map([[0, wanted]])),
      cycle: rarely(fc.constantFrom('stopping' as const, 'starting' as const)),
      template: maybe(fc.record({ envReplicas: fc.constant(replicas), restartedAt: maybe(fc.constant('now')) })),
    });
  })
  .chain((plan) =>
    fc
      .tuple(
        fc.option(fc.constant(plan), { freq: 10 }),
        fc.constantFrom('live' as const, 'x0y' as const),
        rarely(fc.constant(true)),
      )
      .map(([inForce, strategy, stale = false]) =>
        contextOf(inForce, { rollout: { strategy }, resources: { mode: 'inject' } }, { stale }),
      ),
  );

const secrets = fc
  .record({
    data: fc.record({ server: maybe(servers, 12), shard: maybe(numerals) }),
    overrides: fc.record({
      shard: maybe(numerals),
      ignore: rarely(fc.constantFrom('yes', '?')),
      group: rarely(fc.string()),
    }),
    odd: rarely(fc.constantFrom<Partial<V1Secret>>({ data: undefined }, { immutable: true }, { metadata: {} })),
  })
  .map(({ data, overrides, odd }): V1Secret => ({ ...secret(data, overrides), ...odd }));

const variables = fc.constantFrom<V1EnvVar>(
  { name: R, value: '1' },
  { name: R, valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
  { name: 'TOKEN', value: CREDENTIAL },
);
const amounts = (unit: string) =>
  fc
    .tuple(fc.integer({ min: 1, max: 900 }), fc.nat(900))
    .map(([request, more]) => [request + unit, request + more + unit]);
const containers = fc
  .record({
    env: maybe(fc.array(variables, { maxLength: 3 })),
    cpu: amounts('m'),
    memory: amounts('M'),
    sidecar: fc.boolean(),
  })
  .map(({ env, cpu, memory, sidecar }) => [
    ...(sidecar ? [{ name: 'proxy', env }] : []),
    container({
      env,
      resources: { requests: { cpu: cpu[0]!, memory: memory[0]! }, limits: { cpu: cpu[1]!, memory: memory[1]! } },
    }),
  ]);
const pods = fc.tuple(fc.constantFrom(0, 0, 3, 12), containers).map(([ordinal, list]) => pod(ordinal, list));
const workloads = fc.tuple(maybe(fc.nat(7), 6), containers).map(([replicas, list]) => {
  const workload = statefulSet(replicas);
  workload.spec!.template.spec!.containers = list;
  return workload;
});

type Subject = V1Secret | V1Pod | V1StatefulSet;

/** Another webhook, which has read the same plan from the ConfigMap in another order. */
function twinOf(context: AdmissionContext): AdmissionContext {
  const { plan } = context;
  if (!plan) return context;
  const parsed = parsePlan(formatPlan({ ...plan, assignments: new Map([...plan.assignments].reverse()) }, []));
  if (parsed.kind !== 'valid') throw new Error(parsed.problem);
  return { ...context, plan: parsed.plan };
}

describe.each<[string, fc.Arbitrary<[Subject, Subject | undefined]>, RegExp]>([
  ['secret', fc.tuple(secrets, maybe(secrets)), /^\/data(\/shard)?$/],
  ['pod', fc.tuple(pods, fc.constant(undefined)), /^\/spec\/containers\/\d\/(env|resources\/(requests|limits))/],
  [
    'workload',
    fc.tuple(workloads, workloads),
    /^\/spec\/(replicas$|template\/(metadata\/annotations|spec\/containers\/\d\/env))/,
  ],
])('the patch of any %s', (_, writes, ourFields) => {
  it('applies, touches only our fields, is the same on every webhook, and leaves nothing for a second pass', () => {
    let patches = 0;
    const property = fc.property(contexts, writes, (context, [written, stored]) => {
      const { result, ...admitted } = admit(context, written, stored);
      patches += Number(admitted.patch.length > 0);
      const changed = jsonPatch.compare(JSON.parse(JSON.stringify(written)), result).map(({ path }) => path);
      expect(changed.filter((path) => !ourFields.test(path))).toEqual([]);
      expect(JSON.stringify(result).split(CREDENTIAL).length).toBe(JSON.stringify(written).split(CREDENTIAL).length);
      expect(JSON.stringify(admitted)).not.toContain(CREDENTIAL);
      expect(admit(twinOf(context), written, stored).patch).toEqual(admitted.patch);
      expect(admit(context, result, stored).patch).toEqual([]);
    });
    fc.assert(property, RUNS);
    expect(patches).toBeGreaterThan(RUNS.numRuns / 3);
  });
});

it('a secret write that leaves the annotations as they were is never refused', () => {
  const property = fc.property(contexts, secrets, secrets, (context, stored, { data }) => {
    const written = { ...stored, data };
    expect(admit(context, written, stored).refusal).toBeUndefined();
    expect(validate(requestOf(written, stored), context).refusal).toBeUndefined();
  });
  fc.assert(property, RUNS);
});

it('a new cluster always gets a shard that has a pod', () => {
  const property = fc.property(contexts, servers, maybe(numerals), maybe(numerals), (context, server, shard, pin) => {
    fc.pre(context.plan !== undefined && !context.plan.assignments.has(server));
    const placed = shardIn(admit(context, secret({ server, shard }, { shard: pin })).result);
    expect(placed).toMatch(/^\d$/);
    expect(Number(placed)).toBeLessThan(context.plan.openShards);
  });
  fc.assert(property, RUNS);
});

it('a pod within a LimitRange stays within it, and is raised only once', () => {
  const property = fc.property(contexts, containers, fc.nat(3000), (planned, list, room) => {
    const measure = ({ spec }: V1Pod, resource: string) => {
      const { requests, limits } = spec!.containers.at(-1)!.resources!;
      return { request: parseQuantity(requests![resource]!)!, limit: parseQuantity(limits![resource]!)! };
    };
    const written = pod(0, list);
    const max = {
      cpu: measure(written, 'cpu').limit + room / 1000,
      memory: measure(written, 'memory').limit + room * 1e6,
    };
    const limits = [{ type: 'Container', max: { cpu: max.cpu.toFixed(3), memory: String(max.memory) } }];
    const context = { ...planned, limitRanges: [{ spec: { limits } }] };
    const { result } = admit(context, written);
    for (const resource of ['cpu', 'memory'] as const) {
      const [before, after] = [measure(written, resource), measure(result, resource)];
      expect(after.request).toBeGreaterThanOrEqual(before.request);
      expect(after.limit).toBeGreaterThanOrEqual(Math.max(before.limit, after.request));
      expect(after.limit).toBeLessThanOrEqual(max[resource] + 1e-9);
      expect(after.limit / after.request).toBeLessThanOrEqual(before.limit / before.request + 1e-9);
    }
    expect(admit(context, result).patch).toEqual([]);
  });
  fc.assert(property, RUNS);
});

import type { V1Secret } from '@kubernetes/client-node';
import type { AdmissionContext } from '../../src/admission/index.ts';
import { IN_CLUSTER } from '../../src/argocd/cluster.ts';
import { admit, contextOf, secret, SERVER, shardIn } from './objects.ts';

const planned = contextOf();
const unplanned = contextOf({ assignments: new Map() });
const growing = contextOf({ replicas: 6, openShards: 4 });
const moving = contextOf({ arriving: new Map([[SERVER, 3]]) });
const stale = contextOf({}, {}, { stale: true });
const rolling = contextOf({}, { rollout: { strategy: 'rolling' } });
const on = (shard: string, overrides = {}) => secret({ shard }, overrides);
const pinned = (shard: string) => secret({}, { shard });
const other = 'https://other.example';

type Row = [string, AdmissionContext, V1Secret, V1Secret | undefined, string | undefined];

describe('the shard of a cluster secret', () => {
  it.each<Row>([
    ['is the planned one', planned, secret(), undefined, '2'],
    ['is untouched when ignored', planned, on('9', { ignore: 'true', shard: '1' }), on('2'), '9'],
    ['is a pin before the plan', planned, pinned('1'), on('2'), '1'],
    ['waits for a pin whose shard is not open', growing, pinned('5'), on('2'), '2'],
    ['stays on a pin that it has reached', growing, pinned('5'), on('5'), '5'],
    ['leaves a pin that is beyond the count', planned, pinned('5'), on('5'), '2'],
    ['ignores a contested pin', contextOf({ contested: [SERVER] }), pinned('1'), on('1'), '2'],
    ['ignores an invalid pin', planned, pinned('one'), undefined, '2'],
    ['leaves pins to the plan under rolling', rolling, pinned('1'), on('2'), '2'],
    ['leaves pins to the plan during a cycle', contextOf({ cycle: 'starting' }), pinned('1'), on('2'), '2'],
    ["is a new cluster's pin under rolling", rolling, secret({ server: other }, { shard: '3' }), undefined, '3'],
    ['is not moved back once it has arrived', moving, secret(), on('3'), '3'],
    ['cannot be made to arrive by hand', moving, on('3'), on('2'), '2'],
    ['has not arrived if the server has changed', moving, secret(), secret({ server: other, shard: '3' }), '2'],
    ['is the previous one before a hand-written one', unplanned, on('3'), on('1'), '1'],
    ['is a hand-written one for a new cluster', unplanned, on('3'), undefined, '3'],
    ['is 0 for a new in-cluster secret', unplanned, secret({ server: `${IN_CLUSTER}/` }), undefined, '0'],
    ['is left to the planner for a cluster that it has yet to adopt', unplanned, secret(), secret(), undefined],
    ['is a pin even for a cluster that is yet to be adopted', unplanned, pinned('1'), secret(), '1'],
    ['is the stored one while the plan is stale', stale, pinned('1'), on('7'), '7'],
    ['follows a stale plan on creation', stale, secret(), undefined, '2'],
    ['is kept when there is no plan', contextOf(null), secret(), on('7'), '7'],
    ['is not chosen when there is no plan', contextOf(null), pinned('1'), undefined, undefined],
    ['is untouched in mode recommend', contextOf({}, { mode: 'recommend' }), secret(), on('1'), undefined],
    ['is untouched once released', contextOf({ suspended: 'released' }), on('3'), on('1'), '3'],
  ])('%s', (_, context, written, stored, shard) => {
    expect(shardIn(admit(context, written, stored).result)).toBe(shard);
  });

  it('spreads a burst of new clusters by spare capacity, over open shards only', () => {
    const context = contextOf({ replicas: 6, openShards: 4, spare: [0, 1, 1, 2] });
    const counts = [0, 0, 0, 0, 0, 0];
    for (let n = 0; n < 400; n++) counts[Number(shardIn(admit(context, secret({ server: `https://${n}` })).result))]++;
    expect(counts.map((count) => Math.round(count / 100))).toEqual([0, 1, 1, 2, 0, 0]);
  });

  it('keeps new members of a group together', () => {
    const member = (n: number) => admit(planned, secret({ server: `https://${n}` }, { group: 'payments' })).result;
    expect(new Set(Array.from({ length: 20 }, (_, n) => shardIn(member(n)))).size).toBe(1);
  });

  it('puts back the stored bytes, so that a rewrite changes nothing', () => {
    expect(admit(planned, secret(), on('02')).result).toEqual(on('02'));
  });
});

describe('a hand-written shard', () => {
  it.each(['1', '-1', 'two', '', '99'])('%j is replaced, with a warning that names the pin', (shard) => {
    const { result, warnings } = admit(planned, on(shard));
    expect(shardIn(result)).toBe('2');
    expect(warnings).toEqual([expect.stringContaining('shardkeeper.io/shard')]);
  });

  it("is not what the planner's empty patch carries", () => {
    expect(admit(planned, on('1'), on('1'))).toMatchObject({ result: on('2'), warnings: [] });
  });
});

describe('what people really write', () => {
  it.each(['3\n', ' 3 ', '03', '+3'])('%j is 3, as a shard or a pin', (text) => {
    expect(admit(unplanned, on(text))).toMatchObject({ result: on('3'), warnings: [] });
    expect(shardIn(admit(planned, pinned(text)).result)).toBe('3');
  });

  it.each(['True', 'yes', ' true\n'])('ignore: %j is true', (ignore) => {
    expect(admit(planned, secret({}, { ignore })).patch).toEqual([]);
  });

  it('trailing slashes and generateName name the same cluster', () => {
    const written = secret({ server: `${SERVER}//` });
    written.metadata = { generateName: 'cluster-', labels: written.metadata?.labels };
    expect(shardIn(admit(planned, written).result)).toBe('2');
  });

  it('a secret with no data, no server or a null one is left alone', () => {
    for (const data of [undefined, {}, JSON.parse('{"server":null,"shard":null}')]) {
      expect(admit(planned, { ...pinned('1'), data }).patch).toEqual([]);
    }
  });

  it('adding the label places the cluster, and removing it hands the secret back', () => {
    const plain = { ...secret(), metadata: { name: 'prod-eu' } };
    expect(shardIn(admit(planned, secret(), plain).result)).toBe('2');
    expect(admit(planned, plain, on('2')).patch).toEqual([]);
  });

  it('an immutable secret is placed at creation, and keeps its stored data from then on', () => {
    const frozen = (written: V1Secret) => ({ ...written, immutable: true });
    expect(shardIn(admit(planned, frozen(secret())).result)).toBe('2');
    expect(admit(planned, frozen(on('1', { shard: '3' })), frozen(on('1'))).patch).toEqual([]);
    expect(admit(planned, frozen(secret()), frozen(secret())).patch).toEqual([]);
    expect(admit(planned, frozen(secret()), frozen(on('1'))).result).toEqual(frozen(on('1')));
  });
});

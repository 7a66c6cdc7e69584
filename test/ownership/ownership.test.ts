import { readFileSync } from 'node:fs';
import { claimsShard, Ownership, parseGoInteger } from '../../src/argocd/ownership.ts';
import { SHARDING_ALGORITHMS } from '../../src/argocd/sharding-algorithms.ts';

const vectors = (name) => JSON.parse(readFileSync(`test/fixtures/${name}.json`, 'utf8'));
const { shardValues, pods } = vectors('ownership');

test.each(pods)(
  'a pod with R=$env and ordinal $ordinal claims what Argo CD says it does',
  ({ env, ordinal, claims }) => {
    const pod = { ordinal, envReplicas: parseGoInteger(env ?? undefined) ?? 0 };
    expect(shardValues.filter((text) => claimsShard(pod, parseGoInteger(text)))).toEqual(claims);
  },
);

describe.each(vectors('algorithms'))('on $replicas replicas', ({ replicas, clusters, shards }) => {
  test.each(Object.keys(SHARDING_ALGORITHMS))('%s places each cluster as Argo CD does', (algorithm) => {
    const fleet = clusters.map(({ server, uid, metrics }) => ({ server, uid, apps: metrics.apps }));
    const ownership = new Ownership(fleet, algorithm);
    expect(fleet.map(({ server }) => ownership.shardOf({ server }, replicas))).toEqual(shards[algorithm]);
  });
});

test.each(['1\n', ' 1', '1.0', '0x1', ''])('%j is no shard to Argo CD', (text) => {
  expect(parseGoInteger(text)).toBeUndefined();
});

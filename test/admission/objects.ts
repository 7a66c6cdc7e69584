import type { V1Container, V1Pod, V1Secret, V1StatefulSet } from '@kubernetes/client-node';
import jsonPatch from 'fast-json-patch';
import {
  type AdmissionContext,
  type AdmissionRequest,
  type AdmissionResult,
  mutate,
} from '../../src/admission/index.ts';
import { configOf } from '../../src/config/config.ts';
import { type Plan, planOf } from '../../src/plan/plan.ts';
import { CONTROLLER, LABELS } from '../support/objects.ts';

export const SERVER = 'https://prod-eu.example';
export const R = 'ARGOCD_CONTROLLER_REPLICAS';
export const CREDENTIAL = 'marker-7c1f-credential';

type Text = Record<string, string | undefined>;

const present = (entries: Text, write: (key: string, value: string) => [string, string]) =>
  Object.fromEntries(
    Object.entries(entries).flatMap(([key, value]) => (value === undefined ? [] : [write(key, value)])),
  );

export const ours = (overrides: Text) => present(overrides, (key, value) => [`shardkeeper.io/${key}`, value]);

/** A cluster secret with this `data`, in plain text, and these `shardkeeper.io/` annotations. */
export function secret(data: Text = {}, overrides: Text = {}): V1Secret {
  const config = JSON.stringify({ bearerToken: CREDENTIAL });
  return {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: {
      name: 'prod-eu',
      labels: { 'argocd.argoproj.io/secret-type': 'cluster' },
      annotations: ours(overrides),
    },
    data: present({ server: SERVER, config, ...data }, (key, value) => [key, Buffer.from(value).toString('base64')]),
  };
}

export function shardIn({ data }: V1Secret): string | undefined {
  return data?.shard === undefined ? undefined : atob(data.shard);
}

export function container(fields: Partial<V1Container> = {}): V1Container {
  return { name: CONTROLLER, image: 'argocd', env: [{ name: R, value: '1' }], ...fields };
}

export function pod(ordinal: number, containers = [container()], owner = CONTROLLER): V1Pod {
  const ownerReferences = [{ apiVersion: 'apps/v1', kind: 'StatefulSet', name: owner, uid: 'u', controller: true }];
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: `${owner}-${ordinal}`, ownerReferences },
    spec: { containers },
  };
}

export function statefulSet(replicas: number | undefined, overrides: Text = {}): V1StatefulSet {
  return {
    apiVersion: 'apps/v1',
    kind: 'StatefulSet',
    metadata: { name: CONTROLLER, labels: LABELS, annotations: ours(overrides) },
    spec: {
      replicas,
      serviceName: CONTROLLER,
      selector: { matchLabels: LABELS },
      template: { metadata: { labels: LABELS }, spec: { containers: [container()] } },
    },
  };
}

/** Four replicas with `SERVER` on shard 2, unless told otherwise. */
export function contextOf(
  plan: Partial<Plan> | null = {},
  settings: Parameters<typeof configOf>[0] = {},
  rest: Partial<AdmissionContext> = {},
): AdmissionContext {
  return {
    plan: plan ? planOf({ replicas: 4, assignments: new Map([[SERVER, 2]]), ...plan }) : undefined,
    config: configOf(settings),
    stale: false,
    limitRanges: [],
    ...rest,
  };
}

type Subject = V1Secret | V1Pod | V1StatefulSet;

export function requestOf(object: Subject, oldObject?: Subject): AdmissionRequest {
  return {
    kind: { kind: object.kind ?? '' },
    operation: oldObject ? 'UPDATE' : 'CREATE',
    object,
    oldObject: oldObject ?? null,
  };
}

export function patched<T>(object: T, { patch }: Pick<AdmissionResult, 'patch'>): T {
  return jsonPatch.applyPatch(JSON.parse(JSON.stringify(object)), [...structuredClone(patch)], true).newDocument;
}

/** What the API server would store, and what the writer would be told. */
export function admit<T extends Subject>(
  context: AdmissionContext,
  object: T,
  stored?: T,
): AdmissionResult & { result: T } {
  const admitted = mutate(requestOf(object, stored), context);
  return { ...admitted, result: patched(object, admitted) };
}

import { randomBytes, randomUUID } from 'node:crypto';
import { CLUSTER_LABEL, serverOf } from '../../e2e/harness/argo-objects.ts';

/** A secret operator's refresh of a cluster secret, which drops the shard, so that every review needs a patch. */
export function refreshReview(namespace: string, name: string): string {
  const config = {
    bearerToken: randomBytes(300).toString('base64url'),
    tlsClientConfig: { caData: randomBytes(675).toString('base64') },
  };
  const data = { config: btoa(JSON.stringify(config)), name: btoa(name), server: btoa(serverOf(name)) };
  const fieldsV1 = {
    'f:data': { '.': {}, 'f:config': {}, 'f:name': {}, 'f:server': {} },
    'f:metadata': {
      'f:annotations': { '.': {}, 'f:reconcile.external-secrets.io/data-hash': {} },
      'f:labels': { '.': {}, [`f:${CLUSTER_LABEL}`]: {} },
    },
    'f:type': {},
  };
  const time = '2026-01-05T00:00:00Z';
  const metadata = {
    name,
    namespace,
    uid: randomUUID(),
    resourceVersion: '48151623',
    creationTimestamp: time,
    labels: { [CLUSTER_LABEL]: 'cluster' },
    annotations: { 'reconcile.external-secrets.io/data-hash': randomBytes(16).toString('hex') },
    managedFields: [
      { manager: 'external-secrets', operation: 'Update', apiVersion: 'v1', time, fieldsType: 'FieldsV1', fieldsV1 },
    ],
  };
  const object = { kind: 'Secret', apiVersion: 'v1', metadata, data, type: 'Opaque' };
  const kind = { group: '', version: 'v1', kind: 'Secret' };
  const resource = { group: '', version: 'v1', resource: 'secrets' };
  const request = {
    uid: randomUUID(),
    kind,
    resource,
    requestKind: kind,
    requestResource: resource,
    name,
    namespace,
    operation: 'UPDATE',
    userInfo: {
      username: 'system:serviceaccount:external-secrets:external-secrets',
      uid: randomUUID(),
      groups: ['system:serviceaccounts', 'system:serviceaccounts:external-secrets', 'system:authenticated'],
    },
    object,
    oldObject: { ...object, data: { ...data, shard: btoa('1') } },
    dryRun: false,
    options: { kind: 'UpdateOptions', apiVersion: 'meta.k8s.io/v1' },
  };
  return JSON.stringify({ kind: 'AdmissionReview', apiVersion: 'admission.k8s.io/v1', request });
}

import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { json } from 'node:stream/consumers';
import { ApiError, type JsonPatch, type Resource } from '../kube/api.ts';
import { RESOURCES } from '../kube/resources.ts';
import type { Write } from './memory-cluster.ts';

const HOOKED: readonly Resource[] = ['secrets', 'pods', 'statefulsets'];

interface Review {
  readonly response: {
    readonly allowed: boolean;
    readonly patch?: string;
    readonly status?: { readonly message?: string };
  };
}

/** Calls a webhook on this machine as the API server would: an AdmissionReview over HTTPS, trusting only `ca`. */
export async function askWebhook(
  { resource, object, oldObject, dryRun }: Write,
  port: number,
  ca: string,
): Promise<JsonPatch> {
  if (!HOOKED.includes(resource)) return [];
  const review = {
    apiVersion: 'admission.k8s.io/v1',
    kind: 'AdmissionReview',
    request: {
      uid: randomUUID(),
      kind: { kind: RESOURCES[resource].kind },
      operation: oldObject ? 'UPDATE' : 'CREATE',
      object,
      oldObject,
      dryRun,
    },
  };
  const reply = await new Promise<IncomingMessage>((resolve, reject) => {
    const options = {
      host: '127.0.0.1',
      port,
      ca,
      method: 'POST',
      path: '/mutate',
      headers: { 'content-type': 'application/json' },
    };
    request(options, resolve).on('error', reject).end(JSON.stringify(review));
  });
  const { allowed, patch, status } = ((await json(reply)) as Review).response;
  if (!allowed) throw new ApiError(400, status?.message ?? 'refused');
  return patch === undefined ? [] : (JSON.parse(atob(patch)) as JsonPatch);
}

import type { IncomingMessage } from 'node:http';
import { request, type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import supertest from 'supertest';
import type { AdmissionRequest } from '../../src/admission/index.ts';
import { configOf } from '../../src/config/config.ts';
import { MemoryCluster } from '../../src/demo/memory-cluster.ts';
import { type Clock, DAY } from '../../src/lib/time.ts';
import { PLAN_NAME } from '../../src/plan/plan.ts';
import { WebhookMetrics } from '../../src/telemetry/metrics.ts';
import { systemClock } from '../../src/telemetry/system-clock.ts';
import { LOOPBACK_HOSTS } from '../../src/tls/certificate.ts';
import { issue } from '../../src/tls/issue.ts';
import { startWebhook, type WebhookOptions } from '../../src/webhook/server.ts';
import { patched, SERVER } from '../admission/objects.ts';
import { capturedLog } from '../support/captured-log.ts';
import { eventually } from '../support/wait.ts';

export const pair = await issue(LOOPBACK_HOSTS, Date.now(), DAY);

export function reviewOf(request: AdmissionRequest, more: object = {}) {
  return {
    apiVersion: 'admission.k8s.io/v1',
    kind: 'AdmissionReview',
    request: { uid: 'review-1', namespace: 'argocd', ...request, ...more },
  };
}

export function storePlan(api: MemoryCluster, plan: object | string): void {
  const json = typeof plan === 'string' ? plan : JSON.stringify({ version: 1, replicas: 4, ...plan });
  api.store.put('configmaps', PLAN_NAME, { metadata: { name: PLAN_NAME }, ...{ data: { 'plan.json': json } } });
}

export function plannedCluster(clock: Clock = systemClock): MemoryCluster {
  const api = new MemoryCluster(clock);
  storePlan(api, { assignments: { [SERVER]: 2 } });
  return api;
}

/** The real server on an in-memory cluster. */
export async function running(
  options: Partial<WebhookOptions> = {},
  api = plannedCluster(),
  clock: Clock = systemClock,
) {
  const { log, lines } = capturedLog();
  const metrics = new WebhookMetrics();
  const webhook = await startWebhook(
    { api, clock, log },
    {
      address: { host: '127.0.0.1', port: 0 },
      config: { current: configOf() },
      certificates: async (serve) => serve(pair),
      metrics,
      ...options,
    },
  );
  const url = `https://127.0.0.1:${webhook.port}`;
  const post = (path: string, body: object | string) => supertest(url).post(path).ca(pair.ca).type('json').send(body);
  return {
    ...webhook,
    api,
    lines,
    metrics,
    post,
    ready: () => eventually(() => expect(webhook.unready()).toBeUndefined()),
    /** The object as /mutate leaves it. */
    async mutated<T>(admission: AdmissionRequest): Promise<T> {
      const { response } = (await post('/mutate', reviewOf(admission)).expect(200)).body;
      return patched(admission.object as T, { patch: JSON.parse(atob(response.patch ?? btoa('[]'))) });
    },
    /** A request whose body the test writes itself. */
    open(settings: RequestOptions = {}) {
      const sent = request(`${url}/mutate`, { method: 'POST', ca: pair.ca, agent: false, ...settings });
      const reply = new Promise<IncomingMessage>((resolve, reject) => sent.on('response', resolve).on('error', reject));
      return {
        sent,
        reply: reply.then(async (got) => ({ status: got.statusCode, headers: got.headers, body: await text(got) })),
      };
    },
  };
}

export type Running = Awaited<ReturnType<typeof running>>;

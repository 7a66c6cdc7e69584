import type { IncomingMessage } from 'node:http';
import { Agent, request } from 'node:https';
import { text } from 'node:stream/consumers';
import type * as k8s from '@kubernetes/client-node';
import type { Application } from './applications.ts';

export interface Kinds {
  applications: Application;
  configmaps: k8s.V1ConfigMap;
  deployments: k8s.V1Deployment;
  events: k8s.CoreV1Event;
  leases: k8s.V1Lease;
  limitranges: k8s.V1LimitRange;
  mutatingwebhookconfigurations: k8s.V1MutatingWebhookConfiguration;
  poddisruptionbudgets: k8s.V1PodDisruptionBudget;
  pods: k8s.V1Pod;
  secrets: k8s.V1Secret;
  serviceaccounts: k8s.V1ServiceAccount;
  services: k8s.V1Service;
  statefulsets: k8s.V1StatefulSet;
  validatingwebhookconfigurations: k8s.V1ValidatingWebhookConfiguration;
}

export type Kind = keyof Kinds;

const GROUPS: Partial<Record<Kind, string>> = {
  applications: 'argoproj.io/v1alpha1',
  deployments: 'apps/v1',
  leases: 'coordination.k8s.io/v1',
  mutatingwebhookconfigurations: 'admissionregistration.k8s.io/v1',
  poddisruptionbudgets: 'policy/v1',
  statefulsets: 'apps/v1',
  validatingwebhookconfigurations: 'admissionregistration.k8s.io/v1',
};

class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export interface Credentials {
  readonly server: string;
  readonly ca: string;
  readonly token: string;
}

/** The tests' own way into the API server, which shares no code with the product's. */
export class AdminClient {
  constructor(
    private readonly credentials: Credentials,
    readonly namespace: string,
    private readonly agent = new Agent({ keepAlive: true, ca: credentials.ca }),
  ) {}

  /** The same connections, for another namespace. The empty name stands for all of them. */
  in(namespace: string): AdminClient {
    return new AdminClient(this.credentials, namespace, this.agent);
  }

  /** `name` may go on with a subresource or a query, as in `pod-0/status`. */
  path(kind: Kind, name = ''): string {
    const group = GROUPS[kind] ? `/apis/${GROUPS[kind]}` : '/api/v1';
    const scope = kind.endsWith('webhookconfigurations') || !this.namespace ? '' : `/namespaces/${this.namespace}`;
    return `${group}${scope}/${kind}${name && `/${name}`}`;
  }

  get<K extends Kind>(kind: K, name: string): Promise<Kinds[K]> {
    return this.call('GET', this.path(kind, name));
  }

  async list<K extends Kind>(kind: K, labelSelector = ''): Promise<Kinds[K][]> {
    const query = new URLSearchParams({ labelSelector });
    return (await this.call<{ items: Kinds[K][] }>('GET', `${this.path(kind)}?${query}`)).items;
  }

  create<K extends Kind>(kind: K, object: Kinds[K]): Promise<Kinds[K]> {
    return this.call('POST', this.path(kind), object);
  }

  replace<K extends Kind>(kind: K, object: Kinds[K]): Promise<Kinds[K]> {
    return this.call('PUT', this.path(kind, object.metadata?.name), object);
  }

  /** An array is a JSON patch, and an object a merge patch. */
  patch<K extends Kind>(kind: K, name: string, patch: object): Promise<Kinds[K]> {
    return this.call('PATCH', this.path(kind, name), patch);
  }

  async delete(kind: Kind, name: string, options?: k8s.V1DeleteOptions): Promise<void> {
    await this.call('DELETE', this.path(kind, name), options);
  }

  async call<Reply>(method: string, path: string, body?: object): Promise<Reply> {
    const response = await this.open(method, path, { body });
    const reply = await text(response);
    const { statusCode = 0 } = response;
    if (statusCode >= 300) throw new Refusal(statusCode, `${method} ${path}: ${statusCode} ${reply}`);
    return response.headers['content-type']?.includes('json') ? JSON.parse(reply) : (reply as Reply);
  }

  open(method: string, path: string, options: { body?: object; signal?: AbortSignal }): Promise<IncomingMessage> {
    const { body, signal } = options;
    const payload = body ? JSON.stringify(body) : '';
    const patchType = Array.isArray(body) ? 'json-patch+json' : 'merge-patch+json';
    const headers = {
      authorization: `Bearer ${this.credentials.token}`,
      'content-type': `application/${method === 'PATCH' ? patchType : 'json'}`,
      'content-length': Buffer.byteLength(payload),
      'user-agent': 'e2e',
    };
    return new Promise((resolve, reject) => {
      request(this.credentials.server + path, { method, headers, signal, agent: this.agent }, resolve)
        .on('error', reject)
        .end(payload);
    });
  }
}

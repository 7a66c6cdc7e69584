// Resolves what a pod refers to: the variables of a container, and the files of a volume.
import type { V1Container, V1EnvVar, V1Pod, V1Volume, V1VolumeProjection } from '@kubernetes/client-node';
import type { AdminClient } from '../../../e2e/harness/admin-client.ts';
import { bytesOf } from './memory.ts';

type Data = Record<string, string>;

/** Reads each ConfigMap and Secret once, so use a new one for each start of a container. */
export class References {
  readonly #read = new Map<string, Promise<Data | undefined>>();

  constructor(
    private readonly admin: AdminClient,
    private readonly pod: V1Pod,
  ) {}

  async variables(container: V1Container): Promise<Data> {
    const { envFrom = [], env = [] } = container;
    const variables: Data = {};
    for (const { configMapRef, secretRef, prefix = '' } of envFrom) {
      const data = await this.#data(secretRef ? 'secrets' : 'configmaps', (secretRef ?? configMapRef)!);
      for (const [key, value] of Object.entries(data)) variables[prefix + key] = value;
    }
    for (const variable of env) {
      const value = await this.#value(variable, container);
      if (value !== undefined) variables[variable.name] = value;
    }
    return variables;
  }

  async files({ projected, configMap, secret }: V1Volume): Promise<Data> {
    const sources = projected?.sources ?? [{ configMap, secret: secret && { ...secret, name: secret.secretName } }];
    return Object.assign({}, ...(await Promise.all(sources.map((source) => this.#project(source)))));
  }

  async #value({ name, value = '', valueFrom }: V1EnvVar, { resources }: V1Container): Promise<string | undefined> {
    if (!valueFrom) return value;
    const { fieldRef, resourceFieldRef, secretKeyRef, configMapKeyRef } = valueFrom;
    const limit = resourceFieldRef?.resource === 'limits.memory' ? bytesOf(resources?.limits) : undefined;
    if (limit) return String(limit);
    if (fieldRef) return this.#field(fieldRef.fieldPath);
    const selector = secretKeyRef ?? configMapKeyRef;
    if (!selector) throw new Error(`the test kubelet cannot resolve the variable ${name}`);
    const found = (await this.#data(secretKeyRef ? 'secrets' : 'configmaps', selector))[selector.key];
    if (found === undefined && !selector.optional) throw new Error(`${selector.name} has no key ${selector.key}`);
    return found;
  }

  async #project({ configMap, secret, downwardAPI, serviceAccountToken }: V1VolumeProjection): Promise<Data> {
    if (serviceAccountToken) return { [serviceAccountToken.path]: await this.#token() };
    if (downwardAPI) {
      const { items = [] } = downwardAPI;
      return Object.fromEntries(items.map(({ path, fieldRef }) => [path, this.#field(fieldRef!.fieldPath)]));
    }
    const source = secret ?? configMap;
    if (!source) return {};
    const data = await this.#data(secret ? 'secrets' : 'configmaps', source);
    const chosen = source.items?.filter(({ key }) => key in data).map(({ key, path }) => [path, data[key]]);
    return chosen ? Object.fromEntries(chosen) : data;
  }

  async #token(): Promise<string> {
    const path = this.admin.path('serviceaccounts', `${this.pod.spec!.serviceAccountName}/token`);
    const request = { spec: { expirationSeconds: 86_400 } };
    return (await this.admin.call<{ status: { token: string } }>('POST', path, request)).status.token;
  }

  #field(path: string): string {
    const { name, namespace, uid, labels = {} } = this.pod.metadata!;
    const label = /^metadata\.labels\['(.+)'\]$/.exec(path)?.[1];
    if (label !== undefined) return labels[label] ?? '';
    const value = { 'metadata.name': name, 'metadata.namespace': namespace, 'metadata.uid': uid }[path];
    if (value === undefined) throw new Error(`the test kubelet cannot resolve the field ${path}`);
    return value;
  }

  async #data(
    kind: 'secrets' | 'configmaps',
    { name, optional }: { name?: string; optional?: boolean },
  ): Promise<Data> {
    const id = `${kind}/${name}`;
    if (!this.#read.has(id)) this.#read.set(id, this.#fetch(kind, name!));
    const data = await this.#read.get(id);
    if (!data && !optional) throw new Error(`${id} does not exist`);
    return data ?? {};
  }

  async #fetch(kind: 'secrets' | 'configmaps', name: string): Promise<Data | undefined> {
    try {
      const { data = {} } = await this.admin.get(kind, name);
      if (kind === 'configmaps') return data;
      return Object.fromEntries(
        Object.entries(data).map(([key, text]) => [key, Buffer.from(text, 'base64').toString()]),
      );
    } catch (error) {
      if ((error as { status?: number }).status === 404) return undefined;
      throw error;
    }
  }
}

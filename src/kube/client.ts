import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import type { V1Status } from '@kubernetes/client-node';
import { FIELD_MANAGER } from '../argocd/secret.ts';
import { SECOND } from '../lib/time.ts';
import {
  ApiError,
  hasStatus,
  ignoring,
  type KubeApi,
  type Objects,
  type Page,
  type Patch,
  type PatchOptions,
  type PodProxy,
  type Resource,
  type Selector,
  type WatchEvent,
  type WatchOptions,
} from './api.ts';
import { pathOf, RESOURCES } from './resources.ts';
import { parseReply, type Request, type Transport } from './transport.ts';

const PAGE_SIZE = 250;
const READ_TIMEOUT = 30 * SECOND;
/** Shorter than what is left of a lease when its holder stops acting, so that no write of a deposed planner is in flight. */
const WRITE_TIMEOUT = 5 * SECOND;
/** How far past its timeout a watch may run before it counts as silent. */
const WATCH_GRACE = 3 * SECOND;
const READ_ATTEMPTS = 3;
const METADATA_LIST = 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1, application/json';

/** The real API server. */
export class KubeClient implements KubeApi, PodProxy {
  constructor(
    private readonly transport: Transport,
    readonly namespace: string,
  ) {}

  get<R extends Resource>(resource: R, name: string): Promise<Objects[R] | undefined> {
    return this.#read<Objects[R]>({ path: this.#path(resource, name) }).catch(ignoring(404));
  }

  async *list<R extends Resource>(resource: R, selector: Selector = {}): AsyncIterable<Page<Objects[R]>> {
    const accept = selector.metadataOnly ? METADATA_LIST : undefined;
    let next: string | undefined;
    do {
      const query = { ...selectorQuery(selector), limit: String(PAGE_SIZE), continue: next };
      const page: {
        /** Null in an empty list of metadata. */
        items: Objects[R][] | null;
        metadata: { continue?: string; resourceVersion: string };
      } = await this.#read({ path: this.#listPath(resource, selector), query, accept });
      yield { items: page.items ?? [], resourceVersion: page.metadata.resourceVersion };
      next = page.metadata.continue;
    } while (next);
  }

  async *watch<R extends Resource>(resource: R, options: WatchOptions): AsyncIterable<WatchEvent<Objects[R]>> {
    const { resourceVersion, signal } = options;
    const seconds = Math.max(1, Math.floor(options.timeout / SECOND));
    const query = {
      ...selectorQuery(options),
      resourceVersion,
      watch: 'true',
      allowWatchBookmarks: 'true',
      timeoutSeconds: String(seconds),
    };
    const timeout = seconds * SECOND + WATCH_GRACE;
    const response = await this.transport.send({
      method: 'GET',
      path: this.#listPath(resource, options),
      query,
      timeout,
      signal,
    });
    for await (const line of linesOf(response.setEncoding('utf8'))) {
      const event = parseReply(line) as WatchEvent<Objects[R]> | { type: 'ERROR'; object: V1Status };
      if (event.type === 'ERROR') {
        throw new ApiError(event.object.code ?? 500, event.object.message ?? 'the watch failed');
      }
      yield event;
    }
  }

  create<R extends Resource>(resource: R, object: Objects[R]): Promise<Objects[R]> {
    return this.#write({ method: 'POST', path: this.#path(resource), body: typed(resource, object) });
  }

  update<R extends Resource>(resource: R, object: Objects[R]): Promise<Objects[R]> {
    return this.#write({
      method: 'PUT',
      path: this.#path(resource, object.metadata?.name),
      body: typed(resource, object),
    });
  }

  patch<R extends Resource>(resource: R, name: string, patch: Patch, options?: PatchOptions): Promise<Objects[R]> {
    return this.#write({
      method: 'PATCH',
      path: pathOf(resource, options?.namespace ?? this.namespace, name, options?.subresource),
      query: { dryRun: options?.dryRun ? 'All' : undefined },
      body: patch,
      contentType: Array.isArray(patch) ? 'application/json-patch+json' : 'application/merge-patch+json',
    });
  }

  async evict({ name, uid }: { readonly name: string; readonly uid: string }): Promise<void> {
    const body = {
      apiVersion: 'policy/v1',
      kind: 'Eviction',
      metadata: { name },
      deleteOptions: { preconditions: { uid } },
    };
    await this.#write({ method: 'POST', path: `${this.#path('pods', name)}/eviction`, body });
  }

  readPod(pod: string, port: number, path: string): Promise<AsyncIterable<Uint8Array>> {
    return this.transport.send({
      method: 'GET',
      path: `${this.#path('pods', pod)}:${port}/proxy${path}`,
      timeout: 2 * READ_TIMEOUT,
    });
  }

  #path(resource: Resource, name?: string): string {
    return pathOf(resource, this.namespace, name);
  }

  #listPath(resource: Resource, { allNamespaces }: Selector): string {
    return pathOf(resource, allNamespaces ? undefined : this.namespace);
  }

  async #read<Reply>(request: Pick<Request, 'path' | 'query' | 'accept'>): Promise<Reply> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#call({ ...request, method: 'GET', timeout: READ_TIMEOUT });
      } catch (error) {
        if (!hasStatus(error, 429) || attempt === READ_ATTEMPTS || error.retryAfter > READ_TIMEOUT) throw error;
        await setTimeout(error.retryAfter || SECOND);
      }
    }
  }

  /** Never retried here: by the time a retry is allowed, the caller must decide afresh whether the write is still safe. */
  #write<Reply>(request: Omit<Request, 'timeout'>): Promise<Reply> {
    return this.#call({ ...request, query: { ...request.query, fieldManager: FIELD_MANAGER }, timeout: WRITE_TIMEOUT });
  }

  async #call<Reply>(request: Request): Promise<Reply> {
    return parseReply(await text(await this.transport.send(request))) as Reply;
  }
}

function typed(resource: Resource, object: object): object {
  const { apiVersion, kind } = RESOURCES[resource];
  return { ...object, apiVersion, kind };
}

function selectorQuery({ name, labels }: Selector): Request['query'] {
  return {
    fieldSelector: name && `metadata.name=${name}`,
    labelSelector:
      labels &&
      Object.entries(labels)
        .map(([key, value]) => `${key}=${value}`)
        .join(','),
  };
}

async function* linesOf(chunks: AsyncIterable<string>): AsyncIterable<string> {
  let partial = '';
  for await (const chunk of chunks) {
    const lines = chunk.split('\n');
    lines[0] = partial + (lines[0] ?? '');
    partial = lines.pop() ?? '';
    yield* lines.filter((line) => line !== '');
  }
}

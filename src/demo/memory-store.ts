import { EventEmitter } from 'node:events';
import type { KubernetesObject } from '@kubernetes/client-node';
import { ApiError, type Objects, type Resource, type Selector, type WatchEvent } from '../kube/api.ts';
import { hasLabels } from '../lib/labels.ts';

/** How many changes a watch can start behind by before it gets a 410. */
const KEPT_CHANGES = 1000;

interface Change {
  readonly version: number;
  readonly resource: Resource;
  readonly before: KubernetesObject | undefined;
  readonly after: KubernetesObject | undefined;
}

/** What etcd is to the API server: versioned objects and their recent changes. */
export class MemoryStore extends EventEmitter<{ change: [] }> {
  readonly #objects = new Map<Resource, Map<string, KubernetesObject>>();
  #changes: Change[] = [];
  #version = 0;

  constructor() {
    super();
    this.setMaxListeners(0);
  }

  get version(): number {
    return this.#version;
  }

  get<R extends Resource>(resource: R, name: string): Objects[R] | undefined {
    return wireCopy(this.#objects.get(resource)?.get(name)) as Objects[R] | undefined;
  }

  list<R extends Resource>(resource: R, selector: Selector = {}): Objects[R][] {
    return wireCopy(
      [...(this.#objects.get(resource)?.values() ?? [])].filter((object) => selects(selector, object)),
    ) as Objects[R][];
  }

  /** Stores the object under a new version, or removes it. */
  put(resource: Resource, name: string, object: KubernetesObject | undefined): void {
    const objects = this.#objects.get(resource) ?? new Map<string, KubernetesObject>();
    const version = ++this.#version;
    const after = object && wireCopy(versioned(object, version));
    this.#changes = [...this.#changes.slice(1 - KEPT_CHANGES), { version, resource, before: objects.get(name), after }];
    if (after) objects.set(name, after);
    else objects.delete(name);
    this.#objects.set(resource, objects);
    this.emit('change');
  }

  /** To a watch, an object that stops matching its selector is deleted. */
  eventsSince<R extends Resource>(since: number, resource: R, selector: Selector): WatchEvent<Objects[R]>[] {
    if (since < this.#version - KEPT_CHANGES) throw new ApiError(410, `too old resource version: ${since}`);
    const events = this.#changes
      .filter((change) => change.version > since && change.resource === resource)
      .flatMap(({ version, before, after }): WatchEvent<KubernetesObject>[] => {
        const was = before !== undefined && selects(selector, before);
        if (after && selects(selector, after)) return [{ type: was ? 'MODIFIED' : 'ADDED', object: after }];
        return was ? [{ type: 'DELETED', object: versioned(before, version) }] : [];
      });
    return wireCopy(events) as WatchEvent<Objects[R]>[];
  }
}

function versioned(object: KubernetesObject, version: number): KubernetesObject {
  return { ...object, metadata: { ...object.metadata, resourceVersion: String(version) } };
}

function selects({ name, labels = {} }: Selector, { metadata }: KubernetesObject): boolean {
  return (name === undefined || metadata?.name === name) && hasLabels(metadata?.labels, labels);
}

/** A copy as it would come over the wire: no `undefined`, and dates as text. */
export function wireCopy<Value>(value: Value): Value {
  return value === undefined ? value : (JSON.parse(JSON.stringify(value)) as Value);
}

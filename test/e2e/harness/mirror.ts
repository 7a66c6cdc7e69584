import { createInterface } from 'node:readline';
import type { KubernetesListObject, KubernetesObject } from '@kubernetes/client-node';
import { eventually, sleep } from '../../support/wait.ts';
import type { AdminClient, Kind, Kinds } from './admin-client.ts';

export interface Change<Item> {
  /** etcd's revision, which orders changes across kinds too. */
  readonly revision: number;
  readonly seenAt: number;
  readonly name: string;
  /** Undefined when it was deleted. */
  readonly object: Item | undefined;
}

export const revisionOf = (object: KubernetesObject): number => Number(object.metadata?.resourceVersion);

type Listener<Item> = (object: Item | undefined, before: Item | undefined) => void;

/** A watched copy of some objects, with every change that it has seen. */
export class Mirror<K extends Kind> {
  readonly items = new Map<string, Kinds[K]>();
  readonly changes: Change<Kinds[K]>[] = [];
  #revision = 0;
  readonly #listeners = new Set<Listener<Kinds[K]>>();

  constructor(
    private readonly admin: AdminClient,
    private readonly kind: K,
    private readonly labelSelector: string,
    private readonly trim = (object: Kinds[K]): Kinds[K] => object,
  ) {}

  values(): Kinds[K][] {
    return [...this.items.values()];
  }

  subscribe(listener: Listener<Kinds[K]>, signal: AbortSignal): void {
    this.#listeners.add(listener);
    signal.addEventListener('abort', () => this.#listeners.delete(listener));
  }

  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      // Tests stop the API server on purpose.
      await this.#follow(signal).catch(() => sleep(100));
    }
  }

  /** Waits until no change up to now is missing, and returns the revision that stands for now. */
  async catchUp(): Promise<number> {
    const { revision, items } = await this.#list();
    const newest = Math.max(0, ...items.map(revisionOf));
    const names = new Set(items.map(({ metadata }) => metadata?.name));
    const deleted = (object: Kinds[K]): boolean => revisionOf(object) <= revision && !names.has(object.metadata?.name);
    await eventually(() => {
      if (this.#revision < newest || this.values().some(deleted)) throw new Error(`the watch of ${this.kind} lags`);
    });
    return revision;
  }

  async #follow(signal: AbortSignal): Promise<void> {
    const { revision, items } = await this.#list();
    const names = new Set(items.map(({ metadata }) => metadata?.name));
    for (const name of this.items.keys()) if (!names.has(name)) this.#record(revision, name, undefined);
    for (const object of items.filter((item) => revisionOf(item) > this.#revision)) {
      this.#record(revisionOf(object), object.metadata!.name!, object);
    }
    this.#revision = revision;

    const path = this.#path({ watch: 'true', resourceVersion: String(revision) });
    for await (const line of createInterface({ input: await this.admin.open('GET', path, { signal }) })) {
      const { type, object } = JSON.parse(line) as { type?: string; object: Kinds[K] };
      if (!type || type === 'ERROR') throw new Error(line);
      this.#revision = revisionOf(object);
      this.#record(this.#revision, object.metadata!.name!, type === 'DELETED' ? undefined : this.trim(object));
    }
  }

  async #list(): Promise<{ revision: number; items: Kinds[K][] }> {
    const items: Kinds[K][] = [];
    for (let next = ''; ;) {
      const path = this.#path({ limit: '500', continue: next });
      const page = await this.admin.call<KubernetesListObject<Kinds[K]>>('GET', path);
      items.push(...page.items.map(this.trim));
      next = (page.metadata as { continue?: string }).continue ?? '';
      if (!next) return { revision: Number(page.metadata?.resourceVersion), items };
    }
  }

  #record(revision: number, name: string, object: Kinds[K] | undefined): void {
    const before = this.items.get(name);
    if (object) this.items.set(name, object);
    else this.items.delete(name);
    this.changes.push({ revision, seenAt: performance.now(), name, object });
    for (const listener of this.#listeners) listener(object, before);
  }

  #path(query: Record<string, string> = {}): string {
    return `${this.admin.path(this.kind)}?${new URLSearchParams({ labelSelector: this.labelSelector, ...query })}`;
  }
}

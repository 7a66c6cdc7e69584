import { EventEmitter } from 'node:events';
import { MINUTE, SECOND } from '../lib/time.ts';
import { LastingFailure } from '../telemetry/lasting-failure.ts';
import {
  ApiError,
  hasStatus,
  type Objects,
  type Resource,
  retryAfterOf,
  type Selector,
  type WatchEvent,
} from './api.ts';
import type { Runtime } from './runtime.ts';

export interface CacheOptions<R extends Resource, Item> extends Selector {
  readonly resource: R;
  /** Turns an object into what is kept of it. */
  read(object: Objects[R]): Item;
  /** How long each watch lasts, which bounds how long a silent one goes unnoticed. */
  readonly watchTimeout?: number;
}

const FIRST_BACKOFF = 200;
const LONGEST_BACKOFF = 5 * SECOND;

/** A local copy of some objects, kept current by listing and then watching. */
export class WatchCache<R extends Resource, Item> extends EventEmitter<{ change: [] }> {
  #items = new Map<string, Item>();
  /** Where the next watch starts. Undefined when a list must come first. */
  #resourceVersion: string | undefined;
  /** Of the object last seen, or undefined if it is gone. It means something only where one object is selected. */
  #objectVersion: string | undefined;
  #currentAt: number | undefined;
  #watchEndedAt = -Infinity;
  #watch = new AbortController();
  #listing: Promise<void> | undefined;
  #refusal: number | undefined;
  readonly #failure = new LastingFailure((message) =>
    this.runtime.log.warn({ resource: this.options.resource }, message),
  );

  constructor(
    private readonly runtime: Runtime,
    private readonly options: CacheOptions<R, Item>,
  ) {
    super();
  }

  /** Whether the first list has arrived. */
  get synced(): boolean {
    return this.#currentAt !== undefined;
  }

  /**
   * How long ago a list or `verify` last showed the copy to be current. A watch shows nothing of the kind, however it
   * ends: the API promises the order of its events, but not how soon they come.
   */
  get age(): number {
    return this.runtime.clock.monotonic() - (this.#currentAt ?? -Infinity);
  }

  /** How long it is since the server answered a list, or ended a watch in good order. */
  get silence(): number {
    return Math.min(this.age, this.runtime.clock.monotonic() - this.#watchEndedAt);
  }

  /** Why the last list or watch failed, until one succeeds. */
  get failure(): string | undefined {
    return this.#failure.message;
  }

  /** The status with which the server last refused a list or a watch, until a watch has run to its end. */
  get refusal(): number | undefined {
    return this.#refusal;
  }

  get(name: string): Item | undefined {
    return this.#items.get(name);
  }

  values(): Item[] {
    return [...this.#items.values()];
  }

  /** Keeps the copy current until the signal aborts. Never rejects. */
  async run(signal: AbortSignal): Promise<void> {
    const { clock } = this.runtime;
    signal.addEventListener('abort', () => this.#watch.abort(), { once: true });
    for (let backoff = FIRST_BACKOFF; !signal.aborted;) {
      const started = clock.monotonic();
      try {
        await this.#follow(signal);
        backoff = FIRST_BACKOFF;
        this.#refusal = undefined;
        // A server that closes every watch at once must not be hammered.
        await clock.sleep(FIRST_BACKOFF - (clock.monotonic() - started), signal);
      } catch (error) {
        if (hasStatus(error, 410, 504)) this.#resourceVersion = undefined;
        this.#failure.note(error);
        if (error instanceof ApiError) this.#refusal = error.status;
        await clock.sleep(Math.max(retryAfterOf(error), backoff * (0.5 + Math.random() / 2)), signal);
        backoff = Math.min(2 * backoff, LONGEST_BACKOFF);
      }
    }
  }

  /** Replaces the copy with a consistent read, for a decision that must not rest on a lagging watch. */
  async refresh(): Promise<void> {
    while (this.#listing) await this.#listing.catch(() => undefined);
    this.#watch.abort();
    this.#listing = this.#list().finally(() => (this.#listing = undefined));
    await this.#listing;
  }

  /**
   * For a copy of one named object: proves it current, or else refreshes it. A list that names no resourceVersion is
   * a consistent read, so the same version there means that nothing had been missed when it began.
   */
  async verify(): Promise<void> {
    const { api, clock } = this.runtime;
    const { resource, name } = this.options;
    const started = clock.monotonic();
    const heldAtStart = this.#objectVersion;
    let stored;
    for await (const { items } of api.list(resource, { name, metadataOnly: true })) {
      stored ??= items[0]?.metadata?.resourceVersion;
    }
    if (stored === heldAtStart || stored === this.#objectVersion) this.#confirm(started);
    else await this.refresh();
  }

  async #list(): Promise<void> {
    const { api, clock } = this.runtime;
    const started = clock.monotonic();
    const items = new Map<string, Item>();
    let resourceVersion;
    let objectVersion;
    for await (const page of api.list(this.options.resource, this.options)) {
      for (const object of page.items) items.set(this.#keyOf(object), this.options.read(object));
      resourceVersion = page.resourceVersion;
      objectVersion ??= page.items[0]?.metadata?.resourceVersion;
    }
    this.#items = items;
    this.#resourceVersion = resourceVersion;
    this.#objectVersion = objectVersion;
    this.#confirm(started);
    this.emit('change');
  }

  async #follow(stop: AbortSignal): Promise<void> {
    if (this.#resourceVersion === undefined) await this.refresh();
    while (this.#listing) await this.#listing;
    if (stop.aborted || this.#resourceVersion === undefined) return;

    const { api, clock } = this.runtime;
    const { resource, name, labels, allNamespaces, watchTimeout: timeout = MINUTE } = this.options;
    this.#watch = new AbortController();
    const { signal } = this.#watch;
    const interrupted = (): boolean => signal.aborted;
    const events = api.watch(resource, {
      name,
      labels,
      allNamespaces,
      timeout,
      signal,
      resourceVersion: this.#resourceVersion,
    });
    try {
      for await (const event of events) {
        if (interrupted()) return;
        this.#apply(event);
      }
    } catch (error) {
      if (!interrupted()) throw error;
    }
    if (interrupted()) return;
    this.#watchEndedAt = clock.monotonic();
    this.#failure.clear();
  }

  #apply({ type, object }: WatchEvent<Objects[R]>): void {
    this.#resourceVersion = object.metadata?.resourceVersion;
    if (type === 'BOOKMARK') return;
    this.#objectVersion = type === 'DELETED' ? undefined : this.#resourceVersion;
    if (type === 'DELETED') this.#items.delete(this.#keyOf(object));
    else this.#items.set(this.#keyOf(object), this.options.read(object));
    this.emit('change');
  }

  #keyOf({ metadata: { namespace = '', name = '' } = {} }: Objects[R]): string {
    return this.options.allNamespaces ? `${namespace}/${name}` : name;
  }

  #confirm(at: number): void {
    this.#currentAt = Math.max(at, this.#currentAt ?? -Infinity);
    this.#failure.clear();
  }
}

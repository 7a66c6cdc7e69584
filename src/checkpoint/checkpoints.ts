import { hasStatus, type KubeApi } from '../kube/api.ts';
import { CHECKPOINT_NAMES, CHECKPOINT_ROOM, readCheckpoint, writeCheckpoint } from '../kube/checkpoint-store.ts';
import { messageOf } from '../lib/errors.ts';
import { decodeFrames, encodeFrames } from './codec.ts';
import type { Frame } from './frame.ts';
import { byCheckpoint, merged } from './frames.ts';
import type { Retention } from './retention.ts';

/** The checkpoints of one install. It remembers what each holds, and writes only those that differ. */
export class Checkpoints {
  readonly #stored = new Map<string, { readonly times: string; readonly resourceVersion: string | undefined }>();

  constructor(
    private readonly api: KubeApi,
    private readonly warn: (message: string) => void,
  ) {}

  /** Oldest first. A checkpoint that cannot be understood is left out, and is replaced when its turn comes. */
  async read(): Promise<Frame[]> {
    return merged(...(await Promise.all(CHECKPOINT_NAMES.map((name) => this.#read(name)))));
  }

  /** The newest goes first, as a process that is stopping may get no further. */
  async write(frames: readonly Frame[], retention: Retention, api = this.api): Promise<void> {
    for (const [name, own] of [...byCheckpoint(frames, retention)].reverse()) {
      if (this.#stored.get(name)?.times === timesOf(own)) continue;
      const bytes = await encodeFrames(own, CHECKPOINT_ROOM);
      const resourceVersion = await this.#put(api, name, bytes);
      this.#stored.set(name, { times: timesOf(own), resourceVersion });
    }
  }

  async #read(name: string): Promise<Frame[]> {
    const stored = await readCheckpoint(this.api, name);
    if (!stored) return [];
    const frames = await decodeFrames(stored.bytes).catch((error: unknown) => {
      this.warn(`the load in ConfigMap ${name} is left out, as it cannot be read: ${messageOf(error)}`);
      return [];
    });
    this.#stored.set(name, { times: timesOf(frames), resourceVersion: stored.resourceVersion });
    return frames;
  }

  async #put(api: KubeApi, name: string, bytes: Buffer): Promise<string | undefined> {
    try {
      return await writeCheckpoint(api, name, { bytes, resourceVersion: this.#stored.get(name)?.resourceVersion });
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
      // Only the leader writes load, so it was deleted or edited by hand, or a reply to us was lost.
      const stored = await readCheckpoint(api, name);
      return writeCheckpoint(api, name, { bytes, resourceVersion: stored?.resourceVersion });
    }
  }
}

function timesOf(frames: readonly Frame[]): string {
  return frames.map(({ at }) => at).join();
}

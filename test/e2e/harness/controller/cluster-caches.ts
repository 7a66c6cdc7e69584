import { sleep } from '../../../support/wait.ts';
import { claims, type Destination, IN_CLUSTER, type PodIdentity } from '../ownership-rule.ts';
import type { Dependencies } from './dependencies.ts';

const MIB = 2 ** 20;
/** Resident memory, as measured on real controllers. */
const MEMORY = { fixed: 105 * MIB, perCluster: 34 * MIB, perObject: 4400, whileCaching: 1.3 };
const CACHE_TIME = 200;

/** One pod's view of the cluster secrets, and its cache of each cluster that it has taken up. */
export class ClusterCaches {
  /** By server: objects, as last collected. */
  gauges: ReadonlyMap<string, number> = new Map();
  /** By server: whether this pod claims it. */
  readonly #claimed = new Map<string, boolean>();
  readonly #warm = new Set<string>();
  readonly #filling = new Map<string, Promise<void>>();
  readonly #changes: [server: string, cluster: Destination | undefined][] = [];
  #waiting = false;

  constructor(
    private readonly pod: PodIdentity,
    private readonly world: Pick<Dependencies, 'load' | 'slowCaches'>,
    private readonly signal: AbortSignal,
  ) {
    this.#claimed.set(IN_CLUSTER, claims(pod, { uid: '', shard: undefined }));
  }

  get warm(): ReadonlySet<string> {
    return this.#warm;
  }

  isFilling(server: string): boolean {
    return this.#filling.has(server);
  }

  get memory(): number {
    const costs = [...this.#warm].map((server) => MEMORY.perCluster + MEMORY.perObject * this.#objects(server));
    const settled = costs.reduce((sum, cost) => sum + cost, MEMORY.fixed);
    return Math.round(settled * (this.#filling.size > 0 ? MEMORY.whileCaching : 1));
  }

  knows(server: string): boolean {
    return this.#claimed.has(server);
  }

  claims(server: string): boolean {
    return this.#claimed.get(server) ?? false;
  }

  /** A cluster that leaves while it is being cached waits for that to end, and later changes wait behind it. */
  async change(server: string, cluster: Destination | undefined): Promise<void> {
    this.#changes.push([server, cluster]);
    while (!this.#waiting && this.#changes.length > 0) {
      const [next, now] = this.#changes.shift()!;
      if (now) this.#claimed.set(next, claims(this.pod, now));
      else this.#claimed.delete(next);
      if (this.claims(next)) continue;
      this.#waiting = this.#filling.has(next);
      if (this.#waiting) await this.#filling.get(next);
      this.#waiting = false;
      this.#warm.delete(next);
    }
  }

  /** Waits for the cluster's cache. False, at once, if the cluster is another pod's. */
  async fill(server: string): Promise<boolean> {
    if (!this.claims(server)) return false;
    if (!this.#warm.has(server) && !this.#filling.has(server)) this.#filling.set(server, this.#list(server));
    await this.#filling.get(server);
    return true;
  }

  /** The collector cannot read a cache that is being filled, so all the gauges stay as they were. */
  collect(): void {
    if (this.#filling.size === 0) this.gauges = new Map([...this.#warm].map((each) => [each, this.#objects(each)]));
  }

  async #list(server: string): Promise<void> {
    do await sleep(CACHE_TIME, undefined, { ref: false });
    while (this.world.slowCaches.get(server) === this.pod.ordinal && !this.signal.aborted);
    this.#filling.delete(server);
    this.#warm.add(server);
  }

  #objects(server: string): number {
    return this.world.load.get(server)?.objects ?? 0;
  }
}

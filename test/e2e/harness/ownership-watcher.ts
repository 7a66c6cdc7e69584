import type { V1Pod, V1Secret, V1StatefulSet } from '@kubernetes/client-node';
import type { Change, Mirror } from './mirror.ts';
import { claims, type Destination, destinationOf, IN_CLUSTER, type PodIdentity } from './ownership-rule.ts';

export interface Mirrors {
  readonly secrets: Mirror<'secrets'>;
  readonly pods: Mirror<'pods'>;
  readonly statefulsets: Mirror<'statefulsets'>;
  /** Undefined for a pod that is not running. */
  claimantOf(pod: V1Pod): PodIdentity | undefined;
}

export interface Report {
  /** Clusters that two running pods claimed at some moment. A terminating pod still runs. */
  readonly twoOwners: string[];
  /** Clusters that were on a shard beyond the StatefulSet's count, or were moved to one with no running pod. */
  readonly onMissingShard: string[];
  /** Running pods that went away, in order. */
  readonly stopped: string[];
  /** Secrets whose shard went from one value to another, in order. */
  readonly moved: string[];
  /** Summed over clusters. */
  readonly secondsWithTwo: number;
  readonly secondsWithNone: number;
}

/** The install at one revision. */
class ObservationInput {
  readonly clusters = new Map<string, Destination>([['in-cluster', { server: IN_CLUSTER, uid: '', shard: undefined }]]);
  readonly pods = new Map<string, PodIdentity>();
  replicas = Infinity;
  stopped: string[] = [];
  moved: string[] = [];
  movedToNoPod: string[] = [];

  secret({ name, object }: Change<V1Secret>): void {
    const [before, after] = [this.clusters.get(name), object && destinationOf(object)];
    if (after) this.clusters.set(name, after);
    else this.clusters.delete(name);
    if (before?.shard === undefined || after?.shard === undefined || before.shard === after.shard) return;
    this.moved.push(name);
    if (![...this.pods.values()].some(({ ordinal }) => ordinal === Number(after.shard))) this.movedToNoPod.push(name);
  }

  pod(name: string, claimant: PodIdentity | undefined): void {
    if (claimant) this.pods.set(name, claimant);
    else if (this.pods.delete(name)) this.stopped.push(name);
  }

  statefulSet({ object }: Change<V1StatefulSet>): void {
    this.replicas = object?.spec?.replicas ?? Infinity;
  }

  where(test: (owners: number, cluster: Destination) => boolean): string[] {
    const pods = [...this.pods.values()];
    const owners = (cluster: Destination): number => pods.filter((pod) => claims(pod, cluster)).length;
    return [...this.clusters].filter(([, cluster]) => test(owners(cluster), cluster)).map(([name]) => name);
  }
}

/** Judges every state that the API server has stored, by replaying the watches in revision order. */
export class OwnershipWatcher {
  #from = 0;

  constructor(private readonly mirrors: Mirrors) {}

  /** Later reports start from now. */
  async reset(): Promise<void> {
    this.#from = await this.#now();
  }

  async report(): Promise<Report> {
    const until = await this.#now();
    const moment = new ObservationInput();
    const { secrets, pods, statefulsets } = this.mirrors;
    const steps = [
      ...secrets.changes.map((change) => ({ ...change, apply: () => moment.secret(change) })),
      ...pods.changes.map((change) => ({
        ...change,
        apply: () => moment.pod(change.name, change.object && this.mirrors.claimantOf(change.object)),
      })),
      ...statefulsets.changes.map((change) => ({ ...change, apply: () => moment.statefulSet(change) })),
    ].sort((a, b) => a.revision - b.revision);
    for (const step of steps.filter(({ revision }) => revision <= this.#from)) step.apply();
    [moment.stopped, moment.moved, moment.movedToNoPod] = [[], [], []];

    const [twoOwners, beyond] = [new Set<string>(), new Set<string>()];
    let [secondsWithTwo, secondsWithNone] = [0, 0];
    const judged = steps.filter(({ revision }) => revision > this.#from && revision <= until);
    for (const [index, step] of judged.entries()) {
      step.apply();
      const seconds = ((judged[index + 1]?.seenAt ?? performance.now()) - step.seenAt) / 1000;
      const shared = moment.where((owners) => owners > 1);
      for (const name of shared) twoOwners.add(name);
      for (const name of moment.where((_, { shard }) => Number(shard) >= moment.replicas)) beyond.add(name);
      secondsWithTwo += seconds * shared.length;
      secondsWithNone += seconds * moment.where((owners) => owners === 0).length;
    }
    const { stopped, moved, movedToNoPod } = moment;
    const onMissingShard = [...new Set([...beyond, ...movedToNoPod])];
    return { twoOwners: [...twoOwners], onMissingShard, stopped, moved, secondsWithTwo, secondsWithNone };
  }

  async #now(): Promise<number> {
    const { secrets, pods, statefulsets } = this.mirrors;
    return Math.min(...(await Promise.all([secrets, pods, statefulsets].map((mirror) => mirror.catchUp()))));
  }
}

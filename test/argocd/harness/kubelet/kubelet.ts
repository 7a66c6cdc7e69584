import type { V1Pod } from '@kubernetes/client-node';
import { follow } from '../follow.ts';
import { type Node, Pod, type ResizeRefusal } from './pod.ts';

/** Stands in for the scheduler and the kubelet: runs the pods of Argo CD's namespace as processes. */
export class Kubelet {
  /** Pods of these names stay Pending, as if their image were slow to pull. */
  readonly held = new Set<string>();
  /** Pods of these names fit no node. */
  readonly unschedulable = new Set<string>();
  /** By pod name: why its node does not resize it. */
  readonly resizeRefusals = new Map<string, ResizeRefusal>();
  /** Every start of a container. */
  readonly starts: { readonly pod: string; readonly time: number }[] = [];
  readonly #pods = new Map<string, Pod>();

  start(given: Omit<Node, 'isHeld' | 'fits' | 'refusesResize' | 'started'>): void {
    const node: Node = {
      ...given,
      isHeld: (name) => this.held.has(name),
      fits: (name) => !this.unschedulable.has(name),
      refusesResize: (name) => this.resizeRefusals.get(name),
      started: ({ name }) => this.starts.push({ pod: name, time: Date.now() }),
    };
    void follow<V1Pod>(node.admin, node.admin.path('pods'), (object, deleted) => {
      const { uid = '', deletionTimestamp, deletionGracePeriodSeconds = 0 } = object.metadata!;
      const known = this.#pods.get(uid);
      if (deleted || deletionTimestamp) {
        if (known && !known.stopping) void known.stop(deletionGracePeriodSeconds);
      } else if (known) {
        known.update(object);
      } else {
        const pod = new Pod(object, node);
        this.#pods.set(uid, pod);
        void pod.start();
      }
    });
  }

  /** The pods that are not being deleted. */
  pods(prefix: string): Pod[] {
    return [...this.#pods.values()].filter(({ name, stopping }) => name.startsWith(prefix) && !stopping);
  }

  /** No address is given out twice. */
  nameAt(address: string): string | undefined {
    return [...this.#pods.values()].find((pod) => pod.address === address)?.name;
  }
}

import type { Application } from '../applications.ts';
import type { Mirror } from '../mirror.ts';

/** What a cluster costs the pod that caches it. */
export interface Load {
  readonly objects: number;
  /** Per second: the work that the cluster's own events cause. */
  readonly reconcileSeconds: number;
}

/** What the stand-ins see of the world, and what is wrong with them. */
export interface Dependencies {
  readonly namespace: string;
  readonly secrets: Mirror<'secrets'>;
  readonly applications: Mirror<'applications'>;
  patchApplication(application: Application, patch: object): Promise<Application>;
  /** By server. */
  readonly load: ReadonlyMap<string, Load>;
  /** Milliseconds between two collections of the cluster gauges. Argo CD's is 30 s. */
  readonly gaugePeriod: number;
  /** Names of Applications whose syncs go on until they are taken out of this set. */
  readonly longSyncs: ReadonlySet<string>;
  /** By server: the ordinal of a pod that goes on caching it until the entry is removed. */
  readonly slowCaches: ReadonlyMap<string, number>;
  /** Ordinals whose metrics port fails. */
  readonly unreachable: ReadonlySet<number>;
  /** Ordinals that answer, but whose workers finish nothing. */
  readonly hung: ReadonlySet<number>;
}

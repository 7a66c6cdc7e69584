import { sum } from '../lib/collections.ts';
import { MIB } from '../lib/quantity.ts';

/** A controller pod's settled resident memory, in parts. All are in bytes. */
export interface MemoryModel {
  /** With no cluster at all. */
  readonly base: number;
  /** For each cluster that it caches, however empty. */
  readonly perCluster: number;
  readonly perObject: number;
}

/** Measured on Argo CD v3.5.1, with small objects and few CRDs. Most installs need more. */
export const MEASURED_MEMORY: MemoryModel = { base: 105 * MIB, perCluster: 34 * MIB, perObject: 4400 };

/** While it caches its clusters, as after every restart, a pod needs this many times its settled memory. */
export const CACHING_PEAK = 1.3;

/** What a pod has cached. */
export interface Cached {
  readonly clusters: number;
  readonly objects: number;
}

/** The cache of clusters with these numbers of objects. One with no objects has none. */
export function cacheOf(clusterObjects: readonly number[]): Cached {
  return { clusters: clusterObjects.filter((objects) => objects > 0).length, objects: sum(clusterObjects) };
}

export function cacheMemory({ perCluster, perObject }: MemoryModel, { clusters, objects }: Cached): number {
  return perCluster * clusters + perObject * objects;
}

/** What a cluster adds to its pod, and so what a move caches anew. */
export function clusterMemory({ perCluster, perObject }: MemoryModel, objects: number): number {
  return objects > 0 ? perCluster + perObject * objects : 0;
}

/** The settled memory of a pod whose clusters have these numbers of objects. */
export function podMemory(model: MemoryModel, clusterObjects: readonly number[]): number {
  return model.base + cacheMemory(model, cacheOf(clusterObjects));
}

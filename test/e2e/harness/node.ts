import type { V1Node } from '@kubernetes/client-node';

export const STAND_IN_NODE = 'stand-in';

/** The API server refuses to resize a pod on a node that it does not know, that is not Linux, or that is too small. */
export function nodeNamed(name: string): V1Node {
  const room = { cpu: '64', memory: '64Gi', pods: '110' };
  return { metadata: { name, labels: { 'kubernetes.io/os': 'linux' } }, status: { capacity: room, allocatable: room } };
}

/** Acts at once on objects alone, so that a scenario decides what the planner wants. */
export function balanceObjects(sizing: object, more: object = {}): object {
  return {
    metrics: { period: '5s' },
    evaluator: { algorithm: 'none' },
    dimensions: { objects: { weights: { objects: 1 } } },
    sizing,
    ...more,
  };
}

export const exactly = (replicas: number): object => ({ min: replicas, max: replicas });

/** The keys of argocd-cm that time resyncs. Their defaults differ between versions. */
export function resyncEvery(seconds: number, jitterSeconds: number): Record<string, string> {
  return { 'timeout.reconciliation': `${seconds}s`, 'timeout.reconciliation.jitter': `${jitterSeconds}s` };
}

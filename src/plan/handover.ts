/** The steps by which a cluster changes pod, in order. docs/design/handovers.md says why each is needed. */
export const HANDOVER_STEPS = [
  'waiting',
  'preparing',
  'prepared',
  'moving',
  'caching',
  'refreshing',
  'confirming',
] as const;

export type HandoverStep = (typeof HANDOVER_STEPS)[number];

export const STEP_MEANINGS: Readonly<Record<HandoverStep, string>> = {
  waiting: 'waiting for its syncs to end',
  preparing: 'refreshing its Applications on the old pod',
  prepared: "clearing the old pod's queue, and waiting for a moment with no sync or refresh",
  moving: 'writing the shard into its secrets',
  caching: 'the new pod is caching it',
  refreshing: 'refreshing its Applications on the new pod',
  confirming: 'waiting for the pods to report the new owner',
};

/** A cluster on its way from one pod to another. */
export interface Handover {
  /** Undefined for a cluster that had no owner. */
  readonly from?: number;
  readonly to: number;
  readonly step: HandoverStep;
  /** When this step began. */
  readonly since: number;
  /** When the move could first have been made. The wait for syncs counts from here. */
  readonly dueAt: number;
  /** When its secrets were seen to name the new shard. */
  readonly movedAt?: number;
  /** How long the cluster took to cache after its previous move. */
  readonly lastCacheDuration?: number;
  /** How often preparation has begun. */
  readonly attempts?: number;
  /** The old pod could not cache it either. */
  readonly unreachable?: boolean;
  /** It no longer waits for syncs. */
  readonly forced?: boolean;
  /** The new pod is about to restart, and so will cache it unasked. */
  readonly byRestart?: boolean;
}

/** Whether the plan still has the cluster on its old shard. */
export function isBeforeMove({ step }: Handover): boolean {
  return HANDOVER_STEPS.indexOf(step) < HANDOVER_STEPS.indexOf('moving');
}

/** Whether the cluster has left its old pod in the plan, and the new pod has yet to cache it. */
export function isUncached({ step }: Handover): boolean {
  return step === 'moving' || step === 'caching';
}

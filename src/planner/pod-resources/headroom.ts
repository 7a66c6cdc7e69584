import { smallest, sumBy } from '../../lib/collections.ts';
import type { PlannerContext } from '../input.ts';
import type { DataIssue } from '../measure/data-quality.ts';
import type { Unit } from '../overrides/unit.ts';
import type { MemoryCapacity } from '../partition/problem.ts';
import { capacitiesOf } from './capacity.ts';
import { seriesOf } from './usage.ts';

/** Plans stop a little short of the redline, or noise would carry a full pod over it and undo them. */
const FILL = 0.95;

export interface Headroom extends MemoryCapacity {
  /** What the redline lacks, if it cannot be applied. */
  readonly unknown: 'limit' | 'usage' | undefined;
  /** The pods that stay past the redline, or were OOM-killed under a load that they still have. */
  readonly pressed: ReadonlyMap<number, 'past' | 'killed'>;
  /** By shard: the objects that the last target gave it. */
  readonly present: ReadonlyMap<number, number>;
}

/** What each pod has memory for, and which must shed. */
export function headroomOf(
  units: readonly Unit[],
  context: PlannerContext,
  dataIssue: DataIssue | undefined,
): Headroom {
  const { redline, byUsage, byKill, hasUsage } = capacitiesOf(context);
  const capacityOf = (shard: number, share = FILL): number =>
    Math.min(byUsage(shard, share * redline(shard)), byKill(shard));

  const present = sumBy(
    units,
    ({ currentShard }) => currentShard,
    ({ objects }) => objects,
  );
  const pressed = new Map<number, 'past' | 'killed'>();
  for (const [shard, objects] of present) {
    if (objects > byKill(shard)) pressed.set(shard, 'killed');
    else if (dataIssue?.extent !== 'all' && staysAbove(redline(shard), shard, context)) pressed.set(shard, 'past');
  }
  // Where its overhead alone is past the redline, a pod gains nothing by shedding.
  const relievable = [...pressed.keys()].filter((shard) => capacityOf(shard) > 0);
  const lacking = redline(0) === Infinity ? 'limit' : 'usage';
  return {
    capacityOf,
    shedding: new Set(relievable.filter((shard) => pressed.get(shard) === 'killed' || hasRested(context))),
    oversized: new Set(
      units.filter(
        ({ currentShard = -1, objects }) => relievable.includes(currentShard) && objects > capacityOf(currentShard, 1),
      ),
    ),
    unknown: lacking === 'usage' && hasUsage ? undefined : lacking,
    pressed,
    present,
  };
}

function staysAbove(redline: number, shard: number, { history, stabilizes }: PlannerContext): boolean {
  const series = seriesOf(history.rise.spanning, shard, 'memory');
  return series.length > 0 && smallest(series) > redline && (!stabilizes || history.rise.covers());
}

/** Memory falls some time after clusters leave. Shedding again before then would empty the pod. */
function hasRested({ config, history, memory, now, stabilizes }: PlannerContext): boolean {
  const rest = stabilizes ? config.resources.warmUp + history.rise.window : 3 * config.metrics.period;
  return now - (memory.shedAt ?? -Infinity) >= rest;
}

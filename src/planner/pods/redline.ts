import { sum, sumBy } from '../../model/collections.ts';
import type { Finding } from '../../model/finding.ts';
import { counted, listed } from '../../model/text.ts';
import type { Pass } from '../input.ts';
import type { Workload } from '../overrides/units.ts';
import { problemOf } from '../partition/partition.ts';
import type { Layout } from '../partition/problem.ts';
import { repair } from '../partition/repair.ts';
import type { Sizing } from '../size/size.ts';
import { limited } from '../size/wish.ts';
import type { Headroom } from './headroom.ts';

/** By shard: the objects that a layout puts on it beyond what it can take, or has to keep. */
function overflowsOf({ shards }: Layout, { units }: Workload, room: Headroom): Map<number, number> {
  const loads = sumBy(
    units,
    ({ id }) => shards[id] ?? 0,
    ({ objects }) => objects,
  );
  const hopeless = new Set([...room.oversized].map(({ home }) => home));
  const overflows = [...loads].map(([shard, objects]): [number, number] => {
    const kept = room.shedding.has(shard) && !hopeless.has(shard) ? 0 : (room.present.get(shard) ?? 0);
    return [shard, Math.floor(objects - Math.max(kept, room.capacityOf(shard)))];
  });
  return new Map(overflows.filter(([, objects]) => objects > 0));
}

export function overflowOf(layout: Layout, workload: Workload, room: Headroom): number {
  return sum(overflowsOf(layout, workload, room).values());
}

/** The lowest count, from the one that load asks for upwards, at which no pod passes the redline. */
export function countWithinRedline({ wanted, kept, most }: Sizing, workload: Workload, room: Headroom): number {
  if (room.unknown && room.shedding.size === 0) return wanted;
  const overflowAt = (replicas: number): number =>
    overflowOf(repair(problemOf(workload, room, replicas)).layout, workload, room);
  if (overflowAt(wanted) === 0) return wanted;

  // A replica for each pod that sheds, and one for what does not pack, is all that can help.
  let [tooFew, enough] = [wanted - 1, Math.min(most, Math.max(wanted, kept) + 2 * room.shedding.size)];
  const unavoidable = overflowAt(enough);
  while (enough - tooFew > 1) {
    const replicas = Math.floor((tooFew + enough) / 2);
    if (overflowAt(replicas) <= (replicas < kept ? 0 : unavoidable)) enough = replicas;
    else tooFew = replicas;
  }
  return enough;
}

export function describeRedline({ config }: Pass): string {
  return `the redline, ${Math.round(config.sizing.redline * 100)}% of its memory limit`;
}

export function refusal(step: string, pass: Pass): Finding {
  return limited(
    'Redline',
    `${step} is refused, as it would take a pod to ${describeRedline(pass)}; raise the limit or sizing.redline to allow it`,
  );
}

/** What is still wrong with the pods' memory once this layout is in force. */
export function redlineFindings(layout: Layout, workload: Workload, room: Headroom, pass: Pass): Finding[] {
  const findings: Finding[] = [];
  if (room.unknown === 'limit' && pass.template) {
    findings.push(
      limited(
        'NoMemoryLimit',
        'the controller has no memory request or limit, so there is no redline and budgets alone decide; set one to guard its memory',
      ),
    );
  }
  if (room.unknown === 'usage' && pass.template && pass.history.load.items.length > 0) {
    findings.push(
      limited(
        'NoMemoryUsage',
        "the pods' memory is not among the metrics, so there is no redline and budgets alone decide; collect process_resident_memory_bytes",
      ),
    );
  }
  for (const [shard, why] of [...room.pressed].filter(([shard]) => shard < layout.replicas).sort(([a], [b]) => a - b)) {
    const trouble = `pod ${shard} ${why === 'killed' ? 'was OOM-killed' : `stays past ${describeRedline(pass)}`}`;
    const culprits = [...room.oversized].filter(({ home }) => home === shard).map(({ name }) => name);
    findings.push(
      culprits.length > 0
        ? limited(
            'ClusterTooLarge',
            `${trouble}, and ${listed(culprits)} alone is the cause, so no move or replica can help; give the pod more memory, as resources.mode inject does`,
          )
        : limited(
            'MemoryPressure',
            `${trouble}, so it sheds what other pods have room for; if that does not end it, add memory or replicas`,
          ),
    );
  }
  const forced = [...overflowsOf(layout, workload, room).keys()].filter((shard) => !room.pressed.has(shard));
  if (forced.length > 0) {
    findings.push(
      limited(
        'Redline',
        `with ${counted(layout.replicas, 'replica')}, clusters that must be placed take pod ${Math.min(...forced)} to ${describeRedline(pass)}; raise the limit or the count`,
      ),
    );
  }
  return findings;
}

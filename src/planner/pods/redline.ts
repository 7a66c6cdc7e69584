import { sum, sumBy } from '../../model/collections.ts';
import type { Finding } from '../../model/finding.ts';
import { counted, listed } from '../../model/text.ts';
import type { Pass } from '../input.ts';
import type { FleetLoad } from '../overrides/units.ts';
import { problemOf } from '../partition/partition.ts';
import type { Layout } from '../partition/problem.ts';
import { repair } from '../partition/repair.ts';
import type { Sizing } from '../size/size.ts';
import { limited } from '../size/wish.ts';
import type { Headroom } from './headroom.ts';

/** By shard: the objects that a layout puts on it beyond what it can take, or has to keep. */
function overflowsOf({ shards }: Layout, { units }: FleetLoad, room: Headroom): Map<number, number> {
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

export function overflowOf(layout: Layout, fleet: FleetLoad, room: Headroom): number {
  return sum(overflowsOf(layout, fleet, room).values());
}

/** The lowest count, from the one that load asks for upwards, at which no pod passes the redline. */
export function countWithinRedline({ wanted, kept, most }: Sizing, fleet: FleetLoad, room: Headroom): number {
  if (room.unknown && room.shedding.size === 0) return wanted;
  const overflowAt = (replicas: number): number =>
    overflowOf(repair(problemOf(fleet, room, replicas)).layout, fleet, room);
  if (overflowAt(wanted) === 0) return wanted;

  // A replica for each pod that sheds, and one for what does not pack, is all that can help.
  let tooFew = wanted - 1;
  let enough = Math.min(most, Math.max(wanted, kept) + 2 * room.shedding.size);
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
export function redlineFindings(layout: Layout, fleet: FleetLoad, room: Headroom, pass: Pass): Finding[] {
  const pressed = [...room.pressed.keys()].filter((shard) => shard < layout.replicas).sort((a, b) => a - b);
  const forced = [...overflowsOf(layout, fleet, room).keys()].filter((shard) => !room.pressed.has(shard));
  return [
    ...whyNoRedline(room, pass),
    ...pressed.map((shard) => pressureOn(shard, room, pass)),
    ...(forced.length > 0 ? [forcedPast(Math.min(...forced), layout, pass)] : []),
  ];
}

function whyNoRedline({ unknown }: Headroom, { history, template }: Pass): Finding[] {
  const effect = 'so there is no redline and budgets alone decide';
  if (!template) return [];
  if (unknown === 'limit') {
    return [
      limited('NoMemoryLimit', `the controller has no memory request or limit, ${effect}; set one to guard its memory`),
    ];
  }
  if (unknown === 'usage' && history.load.items.length > 0) {
    return [
      limited(
        'NoMemoryUsage',
        `the pods' memory is not among the metrics, ${effect}; collect process_resident_memory_bytes`,
      ),
    ];
  }
  return [];
}

function pressureOn(shard: number, { pressed, oversized }: Headroom, pass: Pass): Finding {
  const trouble = `pod ${shard} ${pressed.get(shard) === 'killed' ? 'was OOM-killed' : `stays past ${describeRedline(pass)}`}`;
  const culprits = [...oversized].filter(({ home }) => home === shard).map(({ name }) => name);
  if (culprits.length > 0) {
    const cause = `${listed(culprits)} alone is the cause, so no move or replica can help`;
    return limited(
      'ClusterTooLarge',
      `${trouble}, and ${cause}; give the pod more memory, as resources.mode inject does`,
    );
  }
  const mend = 'if that does not end it, add memory or replicas';
  return limited('MemoryPressure', `${trouble}, so it sheds what other pods have room for; ${mend}`);
}

function forcedPast(shard: number, { replicas }: Layout, pass: Pass): Finding {
  const effect = `clusters that must be placed take pod ${shard} to ${describeRedline(pass)}`;
  return limited('Redline', `with ${counted(replicas, 'replica')}, ${effect}; raise the limit or the count`);
}

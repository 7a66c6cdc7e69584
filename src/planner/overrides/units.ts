import { greatest, sum, sumBy } from '../../model/collections.ts';
import type { Finding } from '../../model/finding.ts';
import { printable, quoted } from '../../model/text.ts';
import type { Indexed } from '../dimensions/dimensions.ts';
import type { Pass, PlannerCluster } from '../input.ts';
import type { Measured } from '../measure/measure.ts';
import { anchorsOf } from './anchors.ts';
import { grantDedication } from './dedicated.ts';

export interface Member extends PlannerCluster {
  /** Its place in the columns of the pass. */
  readonly position: number;
}

/** What is placed as one: a cluster, a group, or everything that is tied to one shard. */
export interface Unit {
  /** Its place among the units. */
  readonly id: number;
  readonly name: string;
  readonly members: readonly Member[];
  /** The shard that it must be on. */
  readonly anchor: number | undefined;
  readonly dedicated: boolean;
  /** The shard that it is on, or that most of it is on. */
  readonly home: number | undefined;
  readonly objects: number;
  /** Its index, summed over the dimensions. */
  readonly index: number;
}

/** The fleet as the later phases see it. */
export interface FleetLoad extends Indexed {
  readonly units: readonly Unit[];
  readonly measured: Measured;
  readonly findings: readonly Finding[];
}

export function totalOf({ members }: Pick<Unit, 'members'>, column: Float64Array | undefined): number {
  let total = 0;
  for (const { position } of members) total += column?.[position] ?? 0;
  return total;
}

export function applyOverrides(pass: Pass, measured: Measured, indexed: Indexed): FleetLoad {
  const anchors = anchorsOf(pass);
  const together = new Map<string, { anchor: number | undefined; name: string; members: Member[] }>();
  for (const [position, { server, name, shard, servedOn, overrides, fixed }] of pass.clusters.entries()) {
    const anchor = anchors.shards.get(server);
    const group = overrides.group === undefined ? undefined : `group ${quoted(overrides.group)}`;
    const key = anchor === undefined ? (group ?? `server ${server}`) : `shard ${anchor}`;
    const unit = together.get(key) ?? { anchor, name: group ?? name, members: [] };
    if (unit.name !== (group ?? name)) unit.name = `what is pinned to ${key}`;
    unit.members.push({ server, name, shard, servedOn, overrides, fixed, position });
    together.set(key, unit);
  }
  const indexes = [...indexed.index.values()];
  const wishes = [...together.values()].map(({ anchor, name, members }, id): Unit => ({
    id,
    name: printable(name),
    members,
    anchor,
    dedicated: members.some(({ overrides }) => overrides.dedicated),
    home: homeOf(members, measured.objects),
    objects: totalOf({ members }, measured.objects),
    index: sum(indexes.map((column) => totalOf({ members }, column))),
  }));
  const { units, findings } = grantDedication(wishes, pass);
  return { ...indexed, units, measured, findings: [...anchors.findings, ...findings] };
}

function homeOf(members: readonly Member[], objects: Float64Array): number | undefined {
  if (members.length === 1) return members[0]?.shard;
  const stakes = sumBy(
    members,
    ({ shard }) => shard,
    ({ position }) => (objects[position] ?? 0) + 1,
  );
  return greatest(stakes, ([, stake]) => stake)?.[0];
}

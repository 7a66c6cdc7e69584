import type { Finding } from '../../model/finding.ts';
import { formatNumber } from '../../model/table.ts';
import { listed, printable } from '../../model/text.ts';
import type { Frame } from '../history/history.ts';
import type { Pass } from '../input.ts';
import { LEVELS } from '../measure/measure.ts';
import { totalOf, type Unit, type Workload } from '../overrides/units.ts';
import { largest, quantile, smallest } from '../statistics.ts';
import { countFor, limited, roughly, type SizingRule, type Wish } from './wish.ts';

/** What cannot be split between replicas, as slots of the history. */
interface Lump {
  readonly parts: readonly { readonly slot: number; readonly weight: number }[];
  readonly dedicated: boolean;
  readonly until: number;
}

/** As many replicas as keep each within its budget for every metric. */
export const budget: SizingRule = (workload, pass) => {
  const { config, history, patient } = pass;
  const lumps = lumpsOf(workload.units, pass);
  const findings: Finding[] = [];
  const wishes = Object.entries(config.sizing.budgets).map(([metric, perReplica]): Wish => {
    const demandIn = (frames: readonly Frame[]): number[] =>
      frames.map((frame) => demandAt(frame, lumps, metric, perReplica));
    const recent = patient
      ? demandIn(history.rise.items)
      : [quantile(demandIn(history.load.items), config.load.quantile)];
    const lasting = smallest(recent);
    const peak = largest(patient ? demandIn(history.fall.items) : recent);
    const { replicas, level } = countFor({ lasting, peak }, pass);

    const allowance = `${printable(metric)} at ${formatNumber(perReplica)} a replica`;
    const giants = giantsOf(workload, metric, perReplica * (1 + config.sizing.tolerance));
    if (giants.length > 0) {
      findings.push(
        limited(
          'ClusterTooLarge',
          `the budget of ${allowance} is too small for ${listed(giants)}; more replicas cannot help, as a cluster is never split, so give the pod more resources or raise the budget`,
        ),
      );
    }
    const whole =
      giants.length > 0 || lumps.some(({ dedicated }) => dedicated)
        ? ', counting what has a replica to itself as one budget'
        : '';
    // A rate is low every night, so only a level that is low now foretells a lower count.
    const soon = LEVELS.includes(metric) ? countFor({ lasting, peak: largest(recent) }, pass).replicas : replicas;
    return {
      replicas,
      soon,
      atPeak: countFor({ lasting: peak, peak }, pass).replicas,
      reason: level === undefined ? undefined : `${roughly(level * perReplica)} ${allowance}${whole}`,
    };
  });
  return { wishes, findings };
};

function lumpsOf(units: readonly Unit[], { clusters, history }: Pass): Lump[] {
  const lumps = units.map(({ members, dedicated }) => ({
    parts: members.map(({ server, overrides }) => ({
      slot: history.tracks.get(server)?.slot ?? -1,
      weight: overrides.weight ?? 1,
    })),
    dedicated,
    until: Infinity,
  }));
  // A deleted cluster was load while it was there, so deleting many does not scale down early.
  const servers = new Set(clusters.map(({ server }) => server));
  for (const [server, { slot, seenAt }] of history.tracks) {
    if (servers.has(server) || seenAt === history.latest?.at) continue;
    lumps.push({ parts: [{ slot, weight: 1 }], dedicated: false, until: seenAt });
  }
  return lumps;
}

/** In replicas. A lump counts for one at most, so that no replica is added that cannot help. */
function demandAt({ at, columns }: Frame, lumps: readonly Lump[], metric: string, perReplica: number): number {
  const column = columns.get(metric);
  let demand = 0;
  for (const { parts, dedicated, until } of lumps) {
    if (at > until) continue;
    let load = 0;
    for (const { slot, weight } of parts) load += weight * (column?.[slot] || 0);
    demand += dedicated ? 1 : Math.min(1, load / perReplica);
  }
  return demand;
}

function giantsOf({ units, measured }: Workload, metric: string, limit: number): string[] {
  return units.filter((unit) => totalOf(unit, measured.load.get(metric)) > limit).map(({ name }) => name);
}

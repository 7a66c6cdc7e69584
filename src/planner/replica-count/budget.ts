import { formatNumber } from '../../lib/format-number.ts';
import { listed, printable } from '../../lib/text.ts';
import type { Finding } from '../../plan/finding.ts';
import { fleetTotal } from '../measure/totals.ts';
import { totalOf, type Unit } from '../overrides/unit.ts';
import { demandFor, demandUnitsOf } from './demand.ts';
import { countFor, limited, type ReplicaRecommendation, roughly, type SizingRule } from './recommendation.ts';

/** As many replicas as keep each within its budget for every metric. */
export const budget: SizingRule = (fleet, context) => {
  const { units, measured } = fleet;
  const { budgets, tolerance } = context.config.sizing;
  const demandUnits = demandUnitsOf(units, context);
  const findings: Finding[] = [];
  const recommendations = Object.entries(budgets).map(([metric, perReplica]): ReplicaRecommendation => {
    const { lasting, peak, settlesAt } = demandFor(metric, perReplica, { ...fleet, demandUnits }, context);
    const { replicas, level } = countFor({ lasting, peak }, context);

    const allowance = `${printable(metric)} at ${formatNumber(perReplica)} a replica`;
    const outsized = units.filter((unit) => totalOf(unit, measured.load.get(metric)) > perReplica * (1 + tolerance));
    if (outsized.length > 0) findings.push(tooLarge(outsized, allowance));
    const anyAlone = outsized.length > 0 || units.some(({ dedicated }) => dedicated);
    const note = anyAlone ? ", counting an outsize or dedicated cluster as one replica's worth" : '';
    const figure = context.stabilizes ? (level ?? 0) * perReplica : fleetTotal(metric, measured, context);
    return {
      replicas,
      soon: countFor({ lasting, peak: settlesAt }, context).replicas,
      atPeak: countFor({ lasting: peak, peak }, context).replicas,
      reason: level === undefined ? undefined : `${roughly(figure)} ${allowance}${note}`,
    };
  });
  return { recommendations, findings };
};

function tooLarge(outsized: readonly Unit[], allowance: string): Finding {
  return limited(
    'ClusterTooLarge',
    `the budget of ${allowance} is too small for ${listed(outsized.map(({ name }) => name))}, and more replicas cannot help, as a cluster is never split; give the pod more resources or raise the budget`,
  );
}

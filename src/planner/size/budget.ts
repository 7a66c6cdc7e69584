import type { Finding } from '../../model/finding.ts';
import { formatNumber } from '../../model/format-number.ts';
import { listed, printable } from '../../model/text.ts';
import { fleetTotal } from '../measure/totals.ts';
import { totalOf, type Unit } from '../overrides/units.ts';
import { demandFor, lumpsOf } from './demand.ts';
import { countFor, limited, roughly, type SizingRule, type Wish } from './wish.ts';

/** As many replicas as keep each within its budget for every metric. */
export const budget: SizingRule = (fleet, pass) => {
  const { units, measured } = fleet;
  const { budgets, tolerance } = pass.config.sizing;
  const lumps = lumpsOf(units, pass);
  const findings: Finding[] = [];
  const wishes = Object.entries(budgets).map(([metric, perReplica]): Wish => {
    const { lasting, peak, settlesAt } = demandFor(metric, perReplica, { ...fleet, lumps }, pass);
    const { replicas, level } = countFor({ lasting, peak }, pass);

    const allowance = `${printable(metric)} at ${formatNumber(perReplica)} a replica`;
    const giants = units.filter((unit) => totalOf(unit, measured.load.get(metric)) > perReplica * (1 + tolerance));
    if (giants.length > 0) findings.push(tooLarge(giants, allowance));
    const anyAlone = giants.length > 0 || units.some(({ dedicated }) => dedicated);
    const note = anyAlone ? ", counting an outsize or dedicated cluster as one replica's worth" : '';
    const figure = pass.patient ? (level ?? 0) * perReplica : fleetTotal(metric, measured, pass);
    return {
      replicas,
      soon: countFor({ lasting, peak: settlesAt }, pass).replicas,
      atPeak: countFor({ lasting: peak, peak }, pass).replicas,
      reason: level === undefined ? undefined : `${roughly(figure)} ${allowance}${note}`,
    };
  });
  return { wishes, findings };
};

function tooLarge(giants: readonly Unit[], allowance: string): Finding {
  return limited(
    'ClusterTooLarge',
    `the budget of ${allowance} is too small for ${listed(giants.map(({ name }) => name))}, and more replicas cannot help, as a cluster is never split; give the pod more resources or raise the budget`,
  );
}

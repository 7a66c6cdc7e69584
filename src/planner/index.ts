import type { Config } from '../config/schema.ts';
import { compareText } from '../model/text.ts';
import { conclude } from './conclude/conclude.ts';
import { indexLoad, loadsOf } from './dimensions/dimensions.ts';
import type { Decision, Pass, PlannerInput, Recommended } from './input.ts';
import { doubtOf } from './measure/doubt.ts';
import { measure } from './measure/measure.ts';
import { fleetTotal } from './measure/totals.ts';
import { readMemory } from './memory.ts';
import { normalize } from './normalize/normalize.ts';
import { applyOverrides } from './overrides/units.ts';
import { place } from './place.ts';
import { usageHistory } from './pods/advice.ts';
import { headroomOf } from './pods/headroom.ts';
import { noteIncidents } from './pods/incidents.ts';
import { size } from './size/size.ts';

export { History } from './history/history.ts';
export { lookBack } from './history/windows.ts';
export type { Decision, PlannerCluster, PlannerInput, PlannerPod, Recommended } from './input.ts';
export { type PlannerMemory, readMemory } from './memory.ts';

/** One pass of the planner. The same input gives the same decision, whatever the order of its clusters. */
export function decide(input: PlannerInput, config: Config): Decision {
  return run(passOf(input, config));
}

/** A pass that waits for nothing: what the history so far recommends, starting from the present placement. */
export function recommend(input: Omit<PlannerInput, 'memory'>, config: Config): Recommended {
  const pass = { ...passOf({ ...input, memory: readMemory() }, config), patient: false };
  const decision = run(pass);
  const measured = measure(pass);
  const totals = new Map([...measured.load.keys()].map((metric) => [metric, fleetTotal(metric, measured, pass)]));
  return { ...decision, totals, usageHistory: usageHistory(decision.target.replicas, pass) };
}

function run(pass: Pass): Decision {
  const doubt = doubtOf(pass); // whether the metrics are fit to act on
  const measured = measure(pass); // history → each cluster's load, by metric
  const normalized = normalize(measured, pass.config); // → on one scale
  const indexed = indexLoad(normalized, pass); // → by dimension
  const fleet = applyOverrides(pass, measured, indexed); // → the units that are placed as one
  const sizing = size(fleet, pass, doubt); // → the count that load asks for
  const room = headroomOf(fleet.units, pass, doubt); // → what each pod has memory for
  const grounds = { fleet, doubt, sizing, room };
  const placement = place(grounds, pass); // → a proposal from the partitioner, weighed by the evaluator
  return { ...conclude(placement, grounds, pass), loads: loadsOf(pass, measured, normalized, indexed) };
}

function passOf(input: PlannerInput, config: Config): Pass {
  const movable = input.clusters.filter(({ fixed }) => !fixed);
  const fresh = !input.pods?.length && movable.length > 0 && movable.every(({ shard }) => shard === undefined);
  return {
    ...input,
    clusters: input.clusters.toSorted((a, b) => compareText(a.server, b.server)),
    replicas: Math.max(1, input.replicas),
    memory: noteIncidents(input, config),
    config,
    patient: config.evaluator.algorithm !== 'none' && !fresh,
    fresh,
    unfilled: input.replicas > (input.memory.sharedAmong ?? Infinity),
  };
}

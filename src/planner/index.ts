import type { Config } from '../config/schema.ts';
import { compareText } from '../model/text.ts';
import { conclude } from './conclude/conclude.ts';
import { indexLoad, loadsOf } from './dimensions/dimensions.ts';
import type { Decision, Pass, PlannerInput } from './input.ts';
import { doubtOf } from './measure/doubt.ts';
import { measure } from './measure/measure.ts';
import { readMemory } from './memory.ts';
import { normalize } from './normalize/normalize.ts';
import { applyOverrides } from './overrides/units.ts';
import { place } from './place.ts';
import { noteIncidents } from './pods/incidents.ts';
import { headroomOf } from './pods/headroom.ts';
import { size } from './size/size.ts';

export { History } from './history/history.ts';
export { lookBack } from './history/windows.ts';
export type { Decision, PlannerCluster, PlannerInput, PlannerPod } from './input.ts';
export { type PlannerMemory, readMemory } from './memory.ts';

/** One pass of the planner. The same input gives the same decision, whatever the order of its clusters. */
export function decide(input: PlannerInput, config: Config): Decision {
  return run(passOf(input, config));
}

/** A pass that waits for nothing: what the history so far recommends, starting from the present placement. */
export function recommend(input: Omit<PlannerInput, 'memory'>, config: Config): Decision {
  return run({ ...passOf({ ...input, memory: readMemory() }, config), patient: false });
}

function run(pass: Pass): Decision {
  const doubt = doubtOf(pass);
  const measured = measure(pass);
  const normalized = normalize(measured, pass.config);
  const indexed = indexLoad(normalized, pass);
  const workload = applyOverrides(pass, measured, indexed);
  const sizing = size(workload, pass, doubt);
  const room = headroomOf(workload.units, pass, doubt);
  const grounds = { workload, doubt, sizing, room };
  const placement = place(grounds, pass);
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
  };
}

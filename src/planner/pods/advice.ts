import type { ResourceName, Size } from '../../model/controller.ts';
import { shardsBelow } from '../../model/plan.ts';
import { MIB } from '../../model/quantity.ts';
import type { UsageFrame } from '../history/history.ts';
import type { Pass } from '../input.ts';
import { quantile, roundUp } from '../statistics.ts';
import { seriesOf, usageFrames } from './usage.ts';

const MARGIN = 1.15;
/** Advice comes in steps of 10m and 4Mi. */
const STEPS_PER_UNIT = { cpu: 100, memory: 1 / (4 * MIB) };
/** Advice stands while it is within these shares of what is needed, so that noise does not rewrite the plan. */
const STANDS = { from: 0.95, to: 1.25 };

/** By ordinal: a high quantile of the pod's usage plus a margin, and after an OOM kill more than it had. */
export function adviseRequests(replicas: number, pass: Pass): Map<number, Size> {
  const advice = new Map<number, Size>();
  if (pass.config.resources.mode === 'off') return advice;
  const frames = usageFrames(pass);
  for (const ordinal of shardsBelow(replicas)) {
    const cpu = advise(ordinal, 'cpu', frames, pass);
    const memory = advise(ordinal, 'memory', frames, pass);
    if (cpu ?? memory) advice.set(ordinal, { ...(cpu && { cpu }), ...(memory && { memory }) });
  }
  return advice;
}

function advise(
  ordinal: number,
  resource: ResourceName,
  frames: readonly UsageFrame[],
  { config, memory }: Pass,
): number | undefined {
  const { max, quantile: share } = config.resources;
  const standing = memory.requests[ordinal]?.[resource];
  const kill = resource === 'memory' ? memory.oomKills[ordinal] : undefined;
  const floor = kill ? Math.max(1.2 * kill.limit, kill.limit + 100 * MIB) : 0;
  const usage = quantile(seriesOf(frames, ordinal, resource), share);
  const needed = Math.max(floor, Number.isNaN(usage) ? (standing ?? 0) : MARGIN * usage);
  const fresh = roundUp(needed * STEPS_PER_UNIT[resource]) / STEPS_PER_UNIT[resource];
  const stands =
    standing !== undefined && standing >= Math.max(floor, STANDS.from * needed) && standing <= STANDS.to * fresh;
  return Math.min(stands ? standing : fresh, max[resource] ?? Infinity) || undefined;
}

// Fits the memory model to an install's own pods, where their history can tell its parts apart.
import { cheapest, sum } from '../../lib/collections.ts';
import { cacheMemory, MEASURED_MEMORY, type MemoryModel } from '../../load/memory-model.ts';
import { leastSquares } from './least-squares.ts';
import type { Observation } from './observations.ts';

type Part = keyof MemoryModel;

/** The parts to fit, in order of preference. One that is left out keeps its measured figure. */
const ATTEMPTS: readonly (readonly Part[])[] = [
  ['base', 'perCluster', 'perObject'],
  ['perCluster', 'perObject'],
  ['base', 'perCluster'],
  ['base', 'perObject'],
];
/** The largest share of the caches, by the measured figures, that clusters or objects may be and yet not be fitted. */
const MINOR = 0.2;
/** Bounds on the pods' scatter around a fit. Some is assumed where few points show none, and more means another cause. */
const SCATTER = { least: 0.02, most: 0.15 };
/** The largest standard error of a part, as a share of it. */
const PRECISION = 0.15;
/** Objects that seem to cost less than this share of the measured figure show a heap that has not been given back. */
const CHEAPEST_OBJECTS = 0.1;
/** By how much of the pods' memory a model must come closer to replace another, so that noise does not rewrite the plan. */
const CLEARLY_CLOSER = 0.03;

function amountOf(part: Part, { clusters, objects }: Observation): number {
  return { base: 1, perCluster: clusters, perObject: objects }[part];
}

/**
 * The install's own model, or undefined for the measured one. A model stands until another is clearly closer, as
 * balancing makes the pods alike, and so takes away the evidence for it.
 */
export function fittedModel(
  observations: readonly Observation[],
  standing: MemoryModel | undefined,
): MemoryModel | undefined {
  if (observations.length === 0) return standing;
  const errorOf = (model = MEASURED_MEMORY): number => {
    const errors = observations.map((seen) => (model.base + cacheMemory(model, seen)) / seen.memory - 1);
    return Math.sqrt(sum(errors.map((error) => error ** 2)) / errors.length);
  };
  const fit = ATTEMPTS.map((parts) => fitParts(parts, observations)).find((model) => model);
  const rival = cheapest([MEASURED_MEMORY, fit ?? MEASURED_MEMORY], errorOf);
  if (errorOf(rival) > errorOf(standing) - CLEARLY_CLOSER) return standing;
  return rival === fit ? fit : undefined;
}

function mayBeHeld(part: Part, observations: readonly Observation[]): boolean {
  const own = sum(observations.map((seen) => amountOf(part, seen) * MEASURED_MEMORY[part]));
  return part === 'base' || own <= MINOR * sum(observations.map((seen) => cacheMemory(MEASURED_MEMORY, seen)));
}

/** Undefined where the observations cannot tell these parts apart, or do not follow them. */
function fitParts(parts: readonly Part[], observations: readonly Observation[]): MemoryModel | undefined {
  const freedom = observations.length - parts.length;
  // As shares of each pod's memory, so that a small pod counts as much as a large one.
  const columnOf = (part: Part): number[] => observations.map((seen) => amountOf(part, seen) / seen.memory);
  const held = ATTEMPTS[0]?.find((part) => !parts.includes(part));
  const heldShares = held ? columnOf(held).map((amount) => amount * MEASURED_MEMORY[held]) : observations.map(() => 0);
  if (freedom < 1 || (held && !mayBeHeld(held, observations))) return undefined;

  const { coefficients, errors, residuals } = leastSquares(
    parts.map(columnOf),
    heldShares.map((share) => 1 - share),
  );
  const scatter = Math.sqrt(sum(residuals.map((residual) => residual ** 2)) / freedom);
  // Few points understate their scatter.
  const likelyScatter = Math.max(SCATTER.least, scatter * (1 + 1 / freedom));
  const model = { ...MEASURED_MEMORY };
  for (const [at, part] of parts.entries()) {
    const value = coefficients[at] ?? NaN;
    const allowed = PRECISION * Math.max(value, MEASURED_MEMORY[part]);
    if (!(likelyScatter * (errors[at] ?? Infinity) <= allowed && value > -allowed)) return undefined;
    model[part] = Math.max(0, Math.round(value));
  }
  return scatter <= SCATTER.most && model.perObject >= CHEAPEST_OBJECTS * MEASURED_MEMORY.perObject ? model : undefined;
}

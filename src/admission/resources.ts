import type { V1Container, V1LimitRange, V1PodSpec, V1ResourceRequirements } from '@kubernetes/client-node';
import { RESOURCE_NAMES, type ResourceName, type Size } from '../argocd/controller.ts';
import { formatCpu, formatMemory, MIB, parseQuantity } from '../lib/quantity.ts';

export interface Sizing {
  readonly wanted: Size;
  /** The most that a request is raised to. */
  readonly max: Size;
  readonly limitRanges: readonly V1LimitRange[];
}

type Quantities = Readonly<Record<string, string | number>> | undefined;

// Amounts are counted in the units that we write, so that rounding can never carry one past a bound.
const UNITS = { cpu: { size: 0.001, format: formatCpu }, memory: { size: MIB, format: formatMemory } };
const SLACK = 1e-7;
const up = (amount: number): number => Math.ceil(amount - SLACK);
const down = (amount: number): number => Math.floor(amount + SLACK);

/** The container's resources, raised towards what is wanted. Undefined when they stay as they are. */
export function raiseResources(
  pod: V1PodSpec,
  container: V1Container,
  sizing: Sizing,
): V1ResourceRequirements | undefined {
  // Pod-level resources bound the sum of the containers, and are the author's last word.
  if (pod.resources?.requests ?? pod.resources?.limits) return undefined;
  let raised: V1ResourceRequirements | undefined;
  for (const resource of RESOURCE_NAMES) {
    const amounts = raise(resource, pod, container, sizing);
    if (!amounts) continue;
    const { size, format } = UNITS[resource];
    raised ??= { ...container.resources };
    raised.requests = { ...raised.requests, [resource]: format(amounts.request * size) };
    if (amounts.limit > 0) raised.limits = { ...raised.limits, [resource]: format(amounts.limit * size) };
  }
  return raised;
}

/** A limit of 0 is none. */
interface Amounts {
  readonly request: number;
  readonly limit: number;
}

function raise(resource: ResourceName, pod: V1PodSpec, container: V1Container, sizing: Sizing): Amounts | undefined {
  const { size } = UNITS[resource];
  const own = amountsOf(resource, [container]);
  const sidecars = pod.initContainers?.filter(({ restartPolicy }) => restartPolicy === 'Always') ?? [];
  const others = amountsOf(resource, [...pod.containers.filter((other) => other !== container), ...sidecars]);
  const bound = (type: string, field: 'max' | 'maxLimitRequestRatio'): number =>
    Math.min(
      ...sizing.limitRanges
        .flatMap(({ spec }) => spec?.limits ?? [])
        .map((item) => (item.type === type ? quantityOf(item[field], resource) : undefined) ?? Infinity),
    );

  const podRoom = bound('Pod', 'max') / size - Math.max(others.limit, others.request);
  const ceiling = down(Math.min(bound('Container', 'max') / size, podRoom));
  const wanted = Math.min(up((sizing.wanted[resource] ?? 0) / size), down((sizing.max[resource] ?? Infinity) / size));
  const raised = inProportion(own, wanted, ceiling);

  const podRatio = (raised.limit + others.limit) / (raised.request + others.request);
  const larger = raised.request > own.request + SLACK && raised.limit >= own.limit - SLACK;
  return larger && podRatio <= bound('Pod', 'maxLimitRequestRatio') ? raised : undefined;
}

/** Rounds so that limit ÷ request never grows, which keeps a container's `maxLimitRequestRatio`. */
function inProportion(own: Amounts, wanted: number, ceiling: number): Amounts {
  if (own.limit === 0) return { request: Math.min(wanted, ceiling), limit: 0 };
  // A request of 0 has no proportion to keep, so the limit grows only once the request reaches it.
  const ratio = own.request === 0 ? Math.max(1, own.limit / wanted) : own.limit / own.request;
  const request = Math.min(wanted, up(ceiling / ratio));
  return { request, limit: Math.min(ceiling, down(request * ratio)) };
}

function amountsOf(resource: ResourceName, containers: readonly V1Container[]): Amounts {
  const total = { request: 0, limit: 0 };
  for (const { resources } of containers) {
    const limit = quantityOf(resources?.limits, resource) ?? 0;
    // Kubernetes takes a missing request to equal the limit.
    total.request += (quantityOf(resources?.requests, resource) ?? limit) / UNITS[resource].size;
    total.limit += limit / UNITS[resource].size;
  }
  return total;
}

function quantityOf(quantities: Quantities, resource: ResourceName): number | undefined {
  return parseQuantity(String(quantities?.[resource] ?? ''));
}

import { sum } from '../../model/collections.ts';
import { RESOURCE_NAMES, type ResourceName } from '../../model/controller.ts';
import type { Finding } from '../../model/finding.ts';
import { formatCpu, formatMemory, MIB } from '../../model/quantity.ts';
import type { Pass } from '../input.ts';
import { bridged, lineOverTime, usageFrames } from '../pods/usage.ts';
import { quantile } from '../statistics.ts';
import { countFor, limited, roughly, type Wishes } from './wish.ts';

/** Past this share of the target, a new pod brings nearly as much usage as it takes over. */
const MOST_OVERHEAD = 0.75;

const KINDS = {
  cpu: { name: 'CPU', format: formatCpu, rough: (cores: number) => `${roughly(cores)} cores` },
  memory: { name: 'memory', format: formatMemory, rough: (bytes: number) => `${roughly(bytes / MIB)}Mi` },
};

/** For CPU and for memory, `ceil(usage / (target × request))`. */
export function utilization(pass: Pass): Wishes[] {
  return RESOURCE_NAMES.flatMap((resource) => {
    const target = pass.config.sizing.utilization[resource];
    return target === undefined ? [] : wishFor(resource, target, pass);
  });
}

function wishFor(resource: ResourceName, target: number, pass: Pass): Wishes {
  const { name, format, rough } = KINDS[resource];
  const key = `sizing.utilization.${resource}`;
  const holding = (finding: Finding): Wishes => ({
    wishes: [{ replicas: pass.replicas, reason: undefined }],
    findings: [finding],
  });

  // Kubernetes takes a limit as the request where there is none.
  const request = pass.template?.requests[resource] ?? pass.template?.limits[resource];
  if (!request) {
    return {
      wishes: [],
      findings: [limited('NoRequest', `${key} has no effect, as the controller requests no ${name}; set a request`)],
    };
  }
  const totals = bridged(usageFrames(pass), resource)
    .map(sum)
    .filter((total) => total > 0);
  if (totals.length === 0) {
    return holding(
      limited(
        'NoUsage',
        `${key} holds the count until the pods' ${name} is known; if this lasts beyond their warm-up, collect their process_* metrics`,
      ),
    );
  }
  const usage = quantile(totals, pass.config.resources.quantile);
  const demand = usage / (target * request);
  const { replicas } = countFor({ lasting: demand, peak: demand }, pass);
  if (replicas > pass.replicas && (lineOverTime(resource, pass)?.overhead ?? 0) > MOST_OVERHEAD * target * request) {
    return holding(
      limited(
        'Overhead',
        `more replicas cannot meet ${key}, as a pod needs most of that ${name} with no load at all; raise the request or the target`,
      ),
    );
  }
  const reason = `${rough(usage)} of ${name} in use, at ${Math.round(target * 100)}% of ${format(request)} a replica`;
  return { wishes: [{ replicas, reason }], findings: [] };
}

import { isRecord } from '../lib/guards.ts';

type Tree = Readonly<Record<string, unknown>>;

const noWindow = { stabilizationWindowSeconds: 0 };

/** The default strategy of plumber-cd/argocd-autoscaler. Our `requests` stands for its two request rates. */
const ARGOCD_AUTOSCALER = {
  load: { window: '1h', quantile: 0.95 },
  normalizer: { algorithm: 'robust', positiveOffsetE: 0.01 },
  dimensions: {
    load: {
      p: 1,
      weights: { apps: 0.05, objects: 0.1, apiResources: 0.1, reconciles: 0.15, events: 0.2, requests: 0.4 },
    },
  },
  sizing: { rule: 'heaviest', max: 'unlimited', behavior: { scaleUp: noWindow, scaleDown: noWindow } },
  partitioner: { algorithm: 'lpt' },
  evaluator: { algorithm: 'mostWanted' },
};

/** A custom metric named `memory` hides the built-in one, so the defaults go by objects in its place. */
const WITHOUT_MEMORY = {
  dimensions: {
    objects: { weights: { objects: 1 } },
    apps: { weights: { apps: 1 } },
    work: { weights: { reconcileSeconds: 1 } },
  },
  sizing: { budgets: { memory: 'off' } },
};

function overlay(base: Tree, written: Tree): Tree {
  const merged = Object.entries(base).map(([key, value]): [string, unknown] => {
    const own = written[key];
    // A set of dimensions only makes sense whole.
    return [key, key !== 'dimensions' && isRecord(value) && isRecord(own) ? overlay(value, own) : (own ?? value)];
  });
  return { ...written, ...Object.fromEntries(merged) };
}

/** The settings as written, over those of the preset that they name. */
export function withPreset(written: unknown): unknown {
  if (!isRecord(written)) return written;
  const settings = written.preset === 'argocd-autoscaler' ? overlay(ARGOCD_AUTOSCALER, written) : written;
  const custom = isRecord(written.metrics) && written.metrics.custom;
  return isRecord(custom) && 'memory' in custom ? overlay(WITHOUT_MEMORY, settings) : settings;
}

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
  return isRecord(written) && written.preset === 'argocd-autoscaler' ? overlay(ARGOCD_AUTOSCALER, written) : written;
}

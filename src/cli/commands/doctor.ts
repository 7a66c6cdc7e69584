import { neededMetrics } from '../../config/needed-metrics.ts';
import type { Config } from '../../config/schema.ts';
import { diagnose } from '../../inspect/doctor/index.ts';
import { renderDiagnosis } from '../../inspect/doctor/render.ts';
import { listed } from '../../lib/text.ts';
import { SECOND } from '../../lib/time.ts';
import { connect } from '../connect.ts';
import { givenConfig, installedConfig, type LiveOptions, liveSource, unmeasurable } from '../live.ts';
import { note, printResult } from '../terminal.ts';

export async function run(options: LiveOptions & { readonly json?: boolean }): Promise<void> {
  const given = givenConfig(options);
  const api = connect(options);
  // Whatever keeps it from being read, the diagnosis meets too, and reports as a finding.
  const installed = await installedConfig(api, options).catch(() => undefined);
  const config = installed ? measurable(installed, given) : given;
  const diagnosis = await diagnose({
    api,
    config,
    configured: options.config !== undefined,
    now: Date.now(),
    // Only the presence of each rate is judged, so a short look will do.
    source: liveSource(config, api, { ...options, measureFor: SECOND }),
  });
  printResult(diagnosis, options.json, renderDiagnosis);
  if (!diagnosis.healthy) process.exitCode = 1;
}

function measurable(installed: Config, defaults: Config): Config {
  const custom = unmeasurable(installed, neededMetrics(installed));
  if (custom.length === 0) return installed;
  note(`The default metrics are checked, as these need Prometheus: ${listed(custom)}.`);
  return defaults;
}

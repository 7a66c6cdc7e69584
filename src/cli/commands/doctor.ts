import { diagnose } from '../../inspect/doctor/index.ts';
import { renderDiagnosis } from '../../inspect/doctor/render.ts';
import { SECOND } from '../../model/time.ts';
import { connect } from '../connect.ts';
import { liveConfig, type LiveOptions, liveSource } from '../live.ts';
import { printResult } from '../terminal.ts';

export async function run(options: LiveOptions & { readonly json?: boolean }): Promise<void> {
  const config = liveConfig(options);
  const api = connect(options);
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

import { explain, renderExplanation } from '../../inspect/explain.ts';
import { readOverview } from '../../inspect/overview.ts';
import { loadConfig } from '../config-file.ts';
import { connect } from '../connect.ts';
import type { ClusterOptions } from '../options.ts';
import { printResult } from '../terminal.ts';

export async function run(
  options: ClusterOptions & { readonly json?: boolean },
  [cluster = '']: readonly string[],
): Promise<void> {
  const { controller } = loadConfig(options.config);
  const overview = await readOverview(connect(options), controller.name, Date.now());
  printResult(explain(overview, cluster), options.json, renderExplanation);
}

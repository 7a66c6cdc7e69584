import { readOverview } from '../../inspect/overview.ts';
import { renderStatus } from '../../inspect/render-status.ts';
import { statusOf } from '../../inspect/status.ts';
import { loadConfig } from '../config-file.ts';
import { connect } from '../connect.ts';
import type { ClusterOptions } from '../options.ts';
import { printResult } from '../terminal.ts';

export async function run(options: ClusterOptions & { readonly json?: boolean }): Promise<void> {
  const { controller } = loadConfig(options.config);
  const overview = await readOverview(connect(options), controller.name, Date.now());
  printResult(statusOf(overview), options.json, renderStatus);
}

import { readOverview } from '../../inspect/overview.ts';
import { renderStatus, statusOf } from '../../inspect/status.ts';
import { loadConfig } from '../config-file.ts';
import { connect } from '../connect.ts';
import type { ClusterOptions } from '../options.ts';
import { printResult } from '../terminal.ts';

export async function run(options: ClusterOptions & { readonly json?: boolean }): Promise<void> {
  const { controller } = loadConfig(options.config);
  printResult(statusOf(await readOverview(connect(options), controller.name)), options.json, renderStatus);
}

// Scraping one controller pod with 50,000 Applications, beside reading the same page whole.
import { strictEqual } from 'node:assert';
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { listen, portOf } from '../e2e/harness/site.ts';
import { metricsPage } from './scrape/page.ts';
import { heading, row } from './table.ts';

const APPS = 50_000;
const SCRAPES = 8;
const SERVERS = Array.from({ length: 500 }, (_, at) => `https://cluster-${at}.example`);
const WAYS = {
  whole: 'Baseline: read the page whole, and count its Applications',
  default: 'Streaming, the default metrics',
  all: 'Streaming, all seven metrics',
};

export async function run(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'shardkeeper-bench-'));
  const reader = join(folder, 'reader.mjs');
  // Bundled as the product is, because a TypeScript loader would add its own memory.
  await build({
    entryPoints: [join(import.meta.dirname, 'scrape/reader.ts')],
    outfile: reader,
    bundle: true,
    platform: 'node',
    format: 'esm',
    banner: { js: "import { createRequire as __cr } from 'node:module'; const require = __cr(import.meta.url);" },
  });
  let served = 0;
  const server = createServer((_, response) => Readable.from(metricsPage(SERVERS, APPS, ++served)).pipe(response));
  await listen(server, '127.0.0.1');

  const size = [...metricsPage(SERVERS, APPS, 1)].reduce((sum, piece) => sum + piece.length, 0);
  console.log(
    `${APPS} Applications on ${SERVERS.length} clusters: a page of ${Math.round(size / 1e6)} MB, scraped ${SCRAPES} times.`,
  );
  heading('Reader', 'Peak resident, MB', '÷ baseline', 'CPU seconds a scrape', '÷ baseline');
  let baseline: { bytes: number; seconds: number } | undefined;
  try {
    for (const [way, title] of Object.entries(WAYS)) {
      const task = JSON.stringify({ way, port: portOf(server), servers: SERVERS, scrapes: SCRAPES });
      const { apps, bytes, seconds } = JSON.parse((await promisify(execFile)(process.execPath, [reader, task])).stdout);
      strictEqual(apps, APPS);
      baseline ??= { bytes, seconds };
      const ratios = [bytes / baseline.bytes, seconds / SCRAPES, seconds / baseline.seconds].map((value) =>
        value.toFixed(2),
      );
      row(title, Math.round(bytes / 1e6), ...ratios);
    }
  } finally {
    server.close();
    rmSync(folder, { recursive: true });
  }
}

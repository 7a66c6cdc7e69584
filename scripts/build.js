// Bundles the product into dist/, or into the folder given. Each command is a chunk that loads only when it runs,
// which keeps the webhook's memory low.
import { rmSync } from 'node:fs';
import { build } from 'esbuild';

const outdir = process.argv[2] ?? 'dist';

rmSync(`${outdir}/chunks`, { recursive: true, force: true });
await build({
  entryPoints: { cli: 'src/cli/main.ts' },
  outdir,
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  minify: true,
  platform: 'node',
  target: 'node20',
  format: 'esm',
  // Bundled CommonJS packages still require Node's own modules.
  banner: { js: "import { createRequire as __cr } from 'node:module'; const require = __cr(import.meta.url);" },
  // client-node's node-fetch would load Node's own copy, whose deprecation warning is no JSON log line.
  alias: { punycode: 'punycode/punycode.js' },
  logLevel: 'warning',
});

// Runs the benchmarks named on the command line, or all but the slow ones. A benchmark is a file here that exports `run`.
// NAME:ROW,ROW chooses rows of a benchmark whose `run` takes them.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { basename, join } from 'node:path';

const folder = import.meta.dirname;
const sourceOf = (file: string): string => readFileSync(join(folder, file), 'utf8');
const known = readdirSync(folder)
  .filter((file) => file.endsWith('.ts') && /^export async function run\(/m.test(sourceOf(file)))
  .map((file) => basename(file, '.ts'));
const SLOW = ['applications', 'argocd'];
const usual = known.filter((name) => !SLOW.includes(name));
const asked = (process.argv.length > 2 ? process.argv.slice(2) : usual).map((word) => {
  const [name = '', ...rows] = word.split(/[:,]/);
  return { name, rows };
});
const unknown = asked.map(({ name }) => name).filter((name) => !known.includes(name));
if (unknown.length > 0) {
  console.error(`there is no benchmark ${unknown.join(' or ')}; choose from: ${known.join(', ')}`);
  process.exit(2);
}

const undivided = asked.find(({ name, rows }) => rows.length > 0 && /function run\(\)/.test(sourceOf(`${name}.ts`)));
if (undivided) {
  console.error(`the benchmark ${undivided.name} has no rows to choose from; name it alone`);
  process.exit(2);
}

const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`Node ${process.versions.node} on ${cpus().length} cores of ${cpus()[0]?.model.trim()}, ${memory}.`);
for (const { name, rows } of asked) {
  console.log(`\n## ${name}\n`);
  // A process each, so that none is measured with another's heap or compiled code, and a failure stops only itself.
  const script = `await (await import(${JSON.stringify(import.meta.resolve(`./${name}.ts`))})).run(${JSON.stringify(rows)})`;
  const { status } = spawnSync(process.execPath, ['--import', 'tsx', '--input-type=module', '--eval', script], {
    stdio: 'inherit',
  });
  if (status !== 0) process.exitCode = 1;
}

// Runs the scenarios whose names start with a word on the command line, or all of them.
import scenarios from './scenarios/index.ts';
import { concurrently } from '../../src/lib/concurrently.ts';
import { requireInputs } from './harness/inputs.ts';
import { isolate } from './harness/isolate.ts';
import { secondsSince } from './harness/wait.ts';

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

const known = Object.keys(scenarios);
const asked = process.argv.slice(2);
const unknown = asked.filter((word) => !known.some((name) => name.startsWith(word)));
if (unknown.length > 0) refuse(`there is no scenario ${unknown.join(' or ')}; choose from:\n${known.join('\n')}`);
const chosen = known.filter((name) => asked.length === 0 || asked.some((word) => name.startsWith(word)));

const jobs = process.env.SHARDKEEPER_ARGOCD_JOBS || '2';
if (!/^[1-9]\d?$/.test(jobs)) refuse(`SHARDKEEPER_ARGOCD_JOBS is ${jobs}; write a whole number from 1 to 99`);
requireInputs();

const summary: string[] = [];
await concurrently(chosen, Number(jobs), async (name) => {
  const began = Date.now();
  const outcome = await isolate(import.meta.resolve('./scenarios/index.ts'), name);
  const failed = 'failure' in outcome;
  const line = `${failed ? 'FAIL' : 'PASS'} ${name} (${secondsSince(began).toFixed(0)} s)`;
  console.log(failed ? `\n${line}\n\n${outcome.failure}\n` : line);
  summary.push(line);
  if (failed) process.exitCode = 1;
});
if (chosen.length > 1) console.log(`\n${summary.join('\n')}`);

// The first process in a task's namespaces. When it ends, the kernel ends every other.
import { writeFileSync } from 'node:fs';
import { inspect } from 'node:util';
import type { Outcome } from './isolate.ts';
import { Machine } from './machine.ts';
import { report } from './report.ts';
import { World } from './world.ts';

if (process.pid !== 1) throw new Error('this changes the network, so only npm run test:argocd may start it');

const { module, name, scratch, logs, outcome } = JSON.parse(process.argv[2]!);
const world = new World(new Machine(scratch, logs));

function end(result: Outcome<unknown>): never {
  writeFileSync(outcome, JSON.stringify(result));
  process.exit();
}

async function fail(error: unknown): Promise<void> {
  const cause = error instanceof Error ? error.stack : inspect(error);
  end({ failure: `${cause}\n\n${await report(world)}` });
}

process.on('uncaughtException', fail);
try {
  const tasks = (await import(module)).default;
  const value = await tasks[name](world);
  world.machine.keep('report', await report(world));
  end({ value });
} catch (error) {
  await fail(error);
}

// What helps to explain a failure.
import { pause } from './wait.ts';
import type { World } from './world.ts';

const MOST_LINES = 25;

function shortened(lines: readonly string[]): string {
  const more = lines.length > MOST_LINES ? [`and ${lines.length - MOST_LINES} more`] : [];
  return [...lines.slice(0, MOST_LINES), ...more].join('\n');
}

function watches({ watches, destinations, machine }: World): string {
  const history = (name: string): string[] =>
    watches.all
      .filter(({ cluster }) => cluster === name)
      .map(({ pod, from, to }) => `pod ${pod} from ${machine.clock(from)}${to ? ` to ${machine.clock(to)}` : ''}`);
  return [...destinations.keys()].map((name) => `${name}: ${history(name).join('; ') || 'never watched'}`).join('\n');
}

function errors({ applications, machine }: World): string {
  return shortened(
    applications.errors.all.map(({ application, kind, message, from, to }) => {
      const period = `from ${machine.clock(from)}${to ? ` to ${machine.clock(to)}` : ''}`;
      return `${application} (${kind}) ${period}: ${message.slice(0, 220)}`;
    }),
  );
}

function starts({ kubelet, machine }: World): string {
  return shortened(kubelet.starts.map(({ pod, time }) => `${machine.clock(time)}  ${pod}`));
}

function plannerLogs({ shardkeeper, machine }: World): string {
  return shardkeeper
    .pods()
    .map(({ name }) => `${name}:\n${machine.tail(`${name}.planner`, MOST_LINES)}`)
    .join('\n');
}

const SECTIONS: Record<string, (world: World) => string | Promise<string>> = {
  Watches: watches,
  'Application errors': errors,
  'Containers started': starts,
  'shardkeeper status': ({ shardkeeper }) =>
    Promise.race([shardkeeper.command('status'), pause(30).then(() => 'hung')]),
  "The planners' last lines": plannerLogs,
};

export async function report(world: World): Promise<string> {
  const parts = Object.entries(SECTIONS).map(async ([title, section]) => {
    try {
      return `--- ${title}\n${(await section(world)).trimEnd() || 'none'}`;
    } catch (error) {
      return `--- ${title}\nnot available: ${(error as Error).message}`;
    }
  });
  return (await Promise.all(parts)).join('\n\n');
}

// One node with a bridge, and a network namespace on that bridge for each pod. Nothing has a default route.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { output } from '../../e2e/harness/process.ts';
import { program } from './inputs.ts';

export const NODE_NAME = 'node-a';
export const NODE_ADDRESS = '10.77.0.1';

export interface Sandbox {
  readonly address: string;
  /** Put before a command, runs it with the pod's network and host name. */
  readonly enter: readonly string[];
  close(): void;
}

async function configure(commands: readonly string[], enter: readonly string[] = []): Promise<void> {
  const [command, ...args] = [...enter, program('ip'), '-batch', '-'];
  await output(command!, args, { input: commands.join('\n') });
}

export function createNodeNetwork(): Promise<void> {
  return configure([
    'link set lo up',
    // Without an address of its own, a bridge changes its MAC address as pods come and go.
    'link add bridge0 address 02:77:00:00:00:01 type bridge',
    `address add ${NODE_ADDRESS}/16 dev bridge0`,
    'link set bridge0 up',
  ]);
}

let sandboxes = 0;

/** As in a container runtime, a process that only sleeps holds the namespaces that a pod's containers share. */
export async function createSandbox(hostname: string): Promise<Sandbox> {
  const id = ++sandboxes;
  const address = `10.77.${1 + Math.floor(id / 250)}.${1 + (id % 250)}`;
  const script = '"$0" "$1" && echo && exec sleep infinity';
  const holder = spawn(program('unshare'), ['--net', '--uts', 'sh', '-c', script, program('hostname'), hostname], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  await once(holder.stdout, 'readable');
  const enter = [program('nsenter'), `--target=${holder.pid}`, '--net', '--uts'];
  await configure([
    `link add veth${id} type veth peer name eth0 netns ${holder.pid}`,
    `link set veth${id} master bridge0 up`,
  ]);
  await configure(['link set lo up', `address add ${address}/16 dev eth0`, 'link set eth0 up'], enter);
  return { address, enter, close: () => holder.kill('SIGKILL') };
}

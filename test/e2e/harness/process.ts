import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { basename } from 'node:path';
import { eventually } from '../../support/wait.ts';
import { toolPath } from './tools.ts';

export interface RunOptions {
  readonly cwd?: string;
  /** Added to PATH and HOME. Nothing else is inherited, so no proxy or kubeconfig of the machine applies. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  readonly input?: string;
}

export interface Result {
  /** Null when a signal ended the process. */
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

/** A process that cannot outlive this one. */
export class Child {
  stdout = '';
  stderr = '';
  running = true;
  readonly exited: Promise<Result>;
  readonly #process: ChildProcessWithoutNullStreams;

  constructor(
    readonly command: string,
    args: readonly string[],
    { cwd, env, input }: RunOptions = {},
  ) {
    // The kernel kills the child when its parent dies, which covers a test runner that is itself killed.
    this.#process = spawn(toolPath('setpriv'), ['--pdeathsig', 'KILL', command, ...args], {
      cwd,
      env: { PATH: process.env.PATH, HOME: process.env.HOME, ...env },
    });
    this.#process.stdout.setEncoding('utf8').on('data', (text: string) => (this.stdout += text));
    this.#process.stderr.setEncoding('utf8').on('data', (text: string) => (this.stderr += text));
    this.#process.stdin.on('error', () => undefined).end(input);
    this.exited = new Promise((resolve, reject) => {
      this.#process.on('error', reject).on('close', (code) => {
        this.running = false;
        resolve({ code, stdout: this.stdout, stderr: this.stderr });
      });
    });
  }

  get pid(): number | undefined {
    return this.#process.pid;
  }

  signal(signal: NodeJS.Signals): void {
    this.#process.kill(signal);
  }

  stop(signal: NodeJS.Signals = 'SIGKILL'): Promise<Result> {
    this.signal(signal);
    return this.exited;
  }

  /** Waits until `check` stops throwing, and fails at once, with the process's last words, if it exits first. */
  async ready(check: () => unknown): Promise<void> {
    await eventually(() => this.running && check());
    if (!this.running) throw new Error(`${basename(this.command)} exited at start:\n${this.stderr.slice(-3000)}`);
  }
}

/** Runs a command to its end, whatever its exit code. */
export function run(command: string, args: readonly string[], options?: RunOptions): Promise<Result> {
  return new Child(command, args, options).exited;
}

/** The standard output of a command that must succeed. */
export async function output(command: string, args: readonly string[], options?: RunOptions): Promise<string> {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code !== 0) throw new Error(`${basename(command)} ${args.join(' ')} exited with ${code}:\n${stderr}${stdout}`);
  return stdout;
}

import { bar } from '../lib/table.ts';
import { printable } from '../lib/text.ts';

/** Colour is for a person at a terminal who has not set NO_COLOR. */
export function wantsColour(stream: NodeJS.WriteStream = process.stdout): boolean {
  return stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
}

/** Writes a command's result to stdout: as JSON, or as `render` lays it out. */
export function printResult<Result>(
  result: Result,
  json: boolean | undefined,
  render: (result: Result, colour: boolean) => string,
): void {
  const text = json
    ? JSON.stringify(result, undefined, 2).split('\n').map(printable).join('\n')
    : render(result, wantsColour());
  process.stdout.write(`${text}\n`);
}

/** A line on stderr, for the person who waits. */
export function note(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** A bar on stderr that redraws in place, or a line for each quarter where stderr is no terminal. */
export function progressBar(label: string): (share: number) => void {
  const { isTTY } = process.stderr;
  let shown = -1;
  return (share) => {
    const percent = isTTY ? Math.floor(share * 100) : Math.floor(share * 4) * 25;
    if (percent <= shown) return;
    shown = percent;
    const line = `${label} │${bar(percent, 100, 30)}│ ${String(percent).padStart(3)}%`;
    process.stderr.write(isTTY ? `\r${line}${percent === 100 ? '\n' : ''}` : `${line}\n`);
  };
}

// Prometheus's text format, read as it arrives. A large controller serves hundreds of megabytes of it.
import { StringDecoder } from 'node:string_decoder';
import { MIB } from '../../lib/quantity.ts';

export interface Line {
  readonly name: string;
  /** The text between the braces, which tells one series of a name from another. */
  readonly labels: string;
  readonly value: number;
}

const NAME = /^[ \t]*([A-Za-z_:][\w:]*)[ \t]*(?=[{\d+.NI-])/;
const LABEL = /[\s,]*(\w+)\s*=\s*"([^"\\]*(?:\\.[^"\\]*)*)"/y;

/** Calls `visit` for each sample of the named series. What it is given keeps a whole chunk alive, so it must copy. */
export async function readExposition(
  body: AsyncIterable<Uint8Array>,
  names: ReadonlySet<string>,
  visit: (line: Line) => void,
): Promise<void> {
  const read = (line: string): void => {
    const [head, name = ''] = NAME.exec(line) ?? [];
    if (head === undefined) {
      if (/^\s*(#|\{|$)/.test(line)) return;
      throw new Error("the answer is not in Prometheus's text format");
    }
    if (!names.has(name)) return;
    const close = line[head.length] === '{' ? line.lastIndexOf('}') : head.length - 1;
    visit({ name, labels: line.slice(head.length + 1, close), value: parseFloat(line.slice(close + 1)) });
  };

  const decoder = new StringDecoder();
  let unfinished = '';
  for await (const chunk of body) {
    const lines = (unfinished + decoder.write(chunk)).split('\n');
    unfinished = lines.pop() ?? '';
    if (unfinished.length > MIB) throw new Error('the answer has a line of over 1 MiB');
    lines.forEach(read);
  }
  read(unfinished);
}

/** A label's value, still escaped, or the empty text. It walks the labels, since a value may look like one. */
export function rawLabel(labels: string, name: string): string {
  LABEL.lastIndex = 0;
  for (let match = LABEL.exec(labels); match; match = LABEL.exec(labels)) {
    if (match[1] === name) return match[2] ?? '';
  }
  return '';
}

/** The text of a raw label, as a copy that keeps no chunk alive. */
export function labelText(raw: string): string {
  return Buffer.from(raw.replace(/\\(.)/g, (_, escaped: string) => (escaped === 'n' ? '\n' : escaped))).toString();
}

import { InputError } from '../../lib/errors.ts';
import { quoted } from '../../lib/text.ts';

/** Literal text, or the words between `{{` and `}}`. */
export type Token = string | string[];

const STRING = /"(?:[^"\\\n]|\\.)*"|`[^`]*`/.source;
const ACTION = new RegExp(`\\{\\{(-\\s)?(?:\\s*/\\*[^]*?\\*/\\s*?|((?:${STRING}|[^"\`])*?))(\\s-)?\\}\\}`, 'y');
const WORD = new RegExp(`\\s*(${STRING}|:=|[=|(]|\\)(?:\\.\\w+)*|[$.\\w-]+|\\S)`, 'g');

/** Splits a Go template, dropping its comments and the space that `{{-` and `-}}` trim. */
export function tokensOf(template: string): Token[] {
  const tokens: Token[] = [];
  let position = 0;
  let trimsNext = false;
  for (;;) {
    const open = template.indexOf('{{', position);
    const raw = template.slice(position, open < 0 ? undefined : open);
    const text = trimsNext ? raw.trimStart() : raw;
    if (open < 0) return [...tokens, text];

    ACTION.lastIndex = open;
    const [action, trimsBefore, body, trimsAfter] = ACTION.exec(template) ?? [];
    if (action === undefined) throw new InputError(`${quoted(template.slice(open))} is never closed; end it with }}`);
    tokens.push(trimsBefore ? text.trimEnd() : text);
    if (body !== undefined) tokens.push([...body.matchAll(WORD)].map(([, word = '']) => word));
    trimsNext = trimsAfter !== undefined;
    position = open + action.length;
  }
}

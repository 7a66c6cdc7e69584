import { InputError } from '../../model/errors.ts';
import { quoted } from '../../model/text.ts';

/** Literal text, or the words between `{{` and `}}`. */
export type Piece = string | string[];

const STRING = /"(?:[^"\\\n]|\\.)*"|`[^`]*`/.source;
const ACTION = new RegExp(`\\{\\{(-\\s)?(?:\\s*/\\*[^]*?\\*/\\s*?|((?:${STRING}|[^"\`])*?))(\\s-)?\\}\\}`, 'y');
const WORD = new RegExp(`\\s*(${STRING}|:=|[=|(]|\\)(?:\\.\\w+)*|[$.\\w-]+|\\S)`, 'g');

/** Splits a Go template, dropping its comments and the space that `{{-` and `-}}` trim. */
export function piecesOf(template: string): Piece[] {
  const pieces: Piece[] = [];
  let position = 0;
  let trimsNext = false;
  for (;;) {
    const open = template.indexOf('{{', position);
    const raw = template.slice(position, open < 0 ? undefined : open);
    const text = trimsNext ? raw.trimStart() : raw;
    if (open < 0) return [...pieces, text];

    ACTION.lastIndex = open;
    const [action, trimsBefore, body, trimsAfter] = ACTION.exec(template) ?? [];
    if (action === undefined) throw new InputError(`${quoted(template.slice(open))} is never closed; end it with }}`);
    pieces.push(trimsBefore ? text.trimEnd() : text);
    if (body !== undefined) pieces.push([...body.matchAll(WORD)].map(([, word = '']) => word));
    trimsNext = trimsAfter !== undefined;
    position = open + action.length;
  }
}

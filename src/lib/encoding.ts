import { InputError } from './errors.ts';

function encodingOf([first, second, third, fourth]: Uint8Array): string {
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) {
    throw new InputError('it is UTF-32 or not text at all; save it as UTF-8');
  }
  // Our formats begin with an ASCII character, so UTF-16 shows by a zero byte even when it has no byte-order mark.
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

/** What stands for bytes that are not valid. */
const UNREADABLE = '\uFFFD';

/**
 * A file's text, from UTF-8 or UTF-16, with no byte-order mark and with `\n` line ends. A legacy code page cannot be
 * told from its bytes, so it is refused, except in what `blankOut` replaces. The caller adds the file's name to the
 * message.
 */
export function decodeText(bytes: Uint8Array, blankOut = (text: string): string => text): string {
  const encoding = encodingOf(bytes);
  const tidy = (text: string): string => text.replace(/^\uFEFF+/, '').replace(/\r\n?/g, '\n');
  try {
    return tidy(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch {
    const text = blankOut(tidy(new TextDecoder(encoding).decode(bytes)));
    if (!text.includes(UNREADABLE)) return text;
    const line = text.slice(0, text.indexOf(UNREADABLE)).split('\n').length;
    throw new InputError(`line ${line} is not valid ${encoding.toUpperCase()}; save the file as UTF-8`);
  }
}

/** The text in a field that Kubernetes keeps as base64. A missing one is empty. */
export function decodeBase64(encoded: string | undefined): string {
  return Buffer.from(encoded ?? '', 'base64').toString();
}

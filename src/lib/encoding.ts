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

/**
 * A file's text, from UTF-8 or UTF-16, with no byte-order mark and with `\n` line ends. A legacy code page cannot be
 * told from its bytes, so it is refused; the caller adds the file's name to the message.
 */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  const tidy = (text: string): string => text.replace(/^\uFEFF+/, '').replace(/\r\n?/g, '\n');
  try {
    return tidy(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch {
    const [readable = ''] = tidy(new TextDecoder(encoding).decode(bytes)).split('\uFFFD', 1);
    throw new InputError(
      `line ${readable.split('\n').length} is not valid ${encoding.toUpperCase()}; save the file as UTF-8`,
    );
  }
}

/** The text in a field that Kubernetes keeps as base64. A missing one is empty. */
export function decodeBase64(encoded: string | undefined): string {
  return Buffer.from(encoded ?? '', 'base64').toString();
}

import { InputError } from '../../lib/errors.ts';

export type Value = string | boolean | { readonly [field: string]: string };

interface TemplateFunction {
  /** The fewest and the most arguments. */
  readonly takes: readonly [number, number];
  readonly call: (...values: Value[]) => Value;
}

export function textOf(value: Value): string {
  if (typeof value !== 'object') return String(value);
  throw new InputError(`a parsed URL is not text; pick one of its fields: ${Object.keys(value).join(', ')}`);
}

export function escapeRegex(text: string): string {
  return text.replace(/[\\.+*?()|[\]{}^$]/g, '\\$&');
}

// Not `new URL`, which drops a default port: Go keeps the host as it is written, and so do Argo CD's labels.
function urlParse(url: string): Value {
  const [, scheme = '', host = '', path = '', query = ''] =
    /^(?:([^:/?#]+):\/\/(?:[^@/?#]*@)?([^/?#]*))?([^?#]*)(?:\?([^#]*))?/.exec(url) ?? [];
  return { scheme, host, hostname: host.replace(/:\d*$/, '').replace(/^\[|\]$/g, ''), path, query };
}

function printf(format: string, ...texts: string[]): string {
  return format.replace(/%(.?)/g, (_, verb: string) => {
    if (verb === '%') return '%';
    const text = texts.shift();
    if (text === undefined || !/[sdvq]/.test(verb)) {
      throw new InputError('printf takes %s, %d, %v and %q, with a value for each');
    }
    return verb === 'q' ? JSON.stringify(text) : text;
  });
}

function onText(call: (...texts: string[]) => Value, most = call.length): TemplateFunction {
  return { takes: [call.length, most], call: (...values) => call(...values.map(textOf)) };
}

/** Those of Go and Sprig, with their order of arguments: what is piped in comes last. */
export const FUNCTIONS: ReadonlyMap<string, TemplateFunction> = new Map(
  Object.entries<TemplateFunction>({
    eq: onText((text, first, ...rest) => [first, ...rest].includes(text), Infinity),
    ne: onText((a, b) => a !== b),
    not: { takes: [1, 1], call: (value) => !value },
    and: { takes: [1, Infinity], call: (...values) => values.reduce((a, b) => a && b) },
    or: { takes: [1, Infinity], call: (...values) => values.reduce((a, b) => a || b) },
    default: onText((fallback, text) => text || fallback),
    contains: onText((part, text) => text.includes(part)),
    hasPrefix: onText((prefix, text) => text.startsWith(prefix)),
    hasSuffix: onText((suffix, text) => text.endsWith(suffix)),
    lower: onText((text) => text.toLowerCase()),
    upper: onText((text) => text.toUpperCase()),
    trim: onText((text) => text.trim()),
    trimPrefix: onText((prefix, text) => (text.startsWith(prefix) ? text.slice(prefix.length) : text)),
    trimSuffix: onText((suffix, text) => (text.endsWith(suffix) ? text.slice(0, text.length - suffix.length) : text)),
    replace: onText((old, replacement, text) => text.split(old).join(replacement)),
    quote: onText((text) => JSON.stringify(text)),
    regexQuoteMeta: onText(escapeRegex),
    printf: onText(printf, Infinity),
    urlParse: onText(urlParse),
  }),
);

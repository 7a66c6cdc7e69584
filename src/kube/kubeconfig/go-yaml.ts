// YAML as Go's Kubernetes libraries read it, with errors that quote none of the text: it holds credentials.
import { type Document, LineCounter, parseAllDocuments, type ScalarTag } from 'yaml';
import * as z from 'zod';
import { InputError } from '../../lib/errors.ts';

/** Of YAML 1.1, go-yaml keeps these booleans and merge keys, but makes no dates. */
const WORD_BOOLEAN: ScalarTag = {
  tag: 'tag:yaml.org,2002:bool',
  default: true,
  test: /^(?:[yYnN]|yes|Yes|YES|no|No|NO|on|On|ON|off|Off|OFF)$/,
  resolve: (word) => /^(y|on)/i.test(word),
};

/** Each document's value, parsed only when it is asked for. A repeated key has its last value, and null is no value. */
export function* documentsOf(text: string): Generator {
  const lineCounter = new LineCounter();
  const options = { lineCounter, merge: true, uniqueKeys: false, customTags: [WORD_BOOLEAN] };
  for (const document of parseAllDocuments(text, { ...options, prettyErrors: false, logLevel: 'error' })) {
    const [error] = document.errors;
    if (error) {
      const fix = error.code === 'TAB_AS_INDENT' ? 'indent with spaces' : 'check its quotes and indentation';
      throw new InputError(`line ${lineCounter.linePos(error.pos[0]).line} is not valid YAML or JSON; ${fix}`);
    }
    yield valueOf(document);
  }
}

function valueOf(document: Document): unknown {
  try {
    return JSON.parse(JSON.stringify(document.toJS() ?? {}, (_, value: unknown) => value ?? undefined));
  } catch {
    throw new InputError('its anchors and aliases cannot be expanded; write the values out');
  }
}

const KINDS: Readonly<Record<string, string>> = {
  string: 'text, in quotes',
  boolean: 'true or false, without quotes',
  array: 'a list',
};

/** The value as the schema has it, or an error that names the first field at fault. */
export function decode<Schema extends z.ZodType>(schema: Schema, value: unknown): z.output<Schema> {
  const result = schema.safeParse(value, {
    error: (issue) => {
      if (issue.code === 'invalid_value') return `must be ${issue.values.map(String).join(' or ')}`;
      return issue.code === 'invalid_type' ? `must be ${KINDS[issue.expected] ?? 'keys with values'}` : 'is not valid';
    },
  });
  if (result.success) return result.data;
  const [{ path, message } = { path: [], message: 'is not valid' }] = result.error.issues;
  throw new InputError(`${z.core.toDotPath(path) || 'it'} ${message}`);
}

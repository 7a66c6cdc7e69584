import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import { InputError } from '../lib/errors.ts';
import { isObject } from '../lib/guards.ts';
import { spelt } from '../lib/text.ts';
import { configSchema } from './config.ts';
import { choicesAt, configJsonSchema, type JsonSchema, keysAt } from './json-schema.ts';
import { nameOf, type Path, problemsOf, syntaxMessage } from './problems.ts';
import type { Config } from './schema.ts';

/** Something wrong, at an offset into the text. */
interface Fault {
  readonly offset: number;
  readonly message: string;
}

/** Reads YAML or JSON. Throws an `InputError` with a line for each problem, which starts with `source`. */
export function parseConfig(text: string, source = 'configuration'): Config {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, {
    lineCounter,
    merge: true,
    prettyErrors: false,
    logLevel: 'error',
    stringKeys: true,
  });
  const refusal = (faults: readonly Fault[]): InputError => {
    const lines = faults
      .toSorted((a, b) => a.offset - b.offset)
      .map(({ offset, message }) => `${source}, line ${lineCounter.linePos(offset).line}: ${message}`);
    return new InputError([...new Set(lines)].join('\n'));
  };

  const fault = syntaxFault(document, text);
  if (fault) throw refusal([fault]);

  const schema = configJsonSchema();
  const result = configSchema.safeParse(tidied(valueOf(document, source), [], schema), { reportInput: true });
  if (result.success) return result.data;
  const problems = result.error.issues.flatMap((issue) => problemsOf(issue, schema));
  throw refusal(problems.map(({ path, message }) => ({ offset: offsetOf(document, path), message })));
}

/** Only the first, as the rest tend to follow from it. */
function syntaxFault(document: Document, text: string): Fault | undefined {
  const errors = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
  const error = errors.find(({ code }) => code === 'TAB_AS_INDENT') ?? errors[0];
  let fault = error && { offset: error.pos[0], message: syntaxMessage(error.code, text.slice(error.pos[0])) };
  visit(document, {
    Alias(_, alias) {
      if (!alias.resolve(document)) fault ??= { offset: alias.range?.[0] ?? 0, message: syntaxMessage('BAD_ALIAS') };
    },
    Map(_, { items }) {
      if (error?.code !== 'DUPLICATE_KEY') return;
      const keys = items.map(({ key }) => key).filter(isScalar);
      const again = keys.find(({ value }, index) => keys.findIndex((other) => other.value === value) < index);
      if (!again) return;
      fault = { offset: again.range?.[0] ?? 0, message: `${nameOf([String(again.value)])} is repeated; keep only one` };
    },
  });
  return fault;
}

function valueOf(document: Document, source: string): unknown {
  // YAML would make 12345 of a password `012345`, and 1.1 of a label `1.10`. Every field takes its value as text too.
  visit(document, {
    Scalar(_, scalar) {
      const { value, source: written } = scalar;
      if ((typeof value === 'number' || typeof value === 'boolean') && String(value) !== written) {
        scalar.value = written;
      }
    },
  });
  try {
    // Through JSON, so that an anchor that holds itself fails here.
    return JSON.parse(JSON.stringify(document.toJS() ?? {}));
  } catch {
    throw new InputError(`${source}: its anchors and aliases cannot be expanded; write the values out`);
  }
}

/**
 * Drops space around text, and known keys that have no value, and spells a choice as the schema does. An unknown key
 * stays, to be refused.
 */
function tidied(value: unknown, path: Path, schema: JsonSchema): unknown {
  if (typeof value === 'string' && path.at(-1) !== 'password') return spelt(value.trim(), choicesAt(schema, path));
  if (!isObject(value)) return value;
  if (Array.isArray(value)) return value.map((item, index) => tidied(item, [...path, index], schema));
  const known = keysAt(schema, path);
  return Object.fromEntries(
    Object.entries(value)
      .filter(([key, item]) => !((item === null || item === '') && known.includes(key)))
      .map(([key, item]) => [key, tidied(item, [...path, key], schema)]),
  );
}

/** Where the path is written, or else as much of it as is. */
function offsetOf(document: Document, path: Path): number {
  if (path.length === 0) return document.contents?.range?.[0] ?? 0;
  const above = path.slice(0, -1);
  const parent = document.getIn(above, true);
  const node = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && key.value === path.at(-1))?.key
    : isSeq(parent) && parent.get(path.at(-1), true);
  return isNode(node) && node.range ? node.range[0] : offsetOf(document, above);
}

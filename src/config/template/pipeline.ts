// The inside of one action: `$url.host | trimSuffix ":443"`.
import { InputError } from '../../lib/errors.ts';
import { counted, nearest, quoted } from '../../lib/text.ts';
import { FUNCTIONS, type Value } from './functions.ts';

/** What a template knows of the cluster that it is rendered for. */
export type Fields = Readonly<Record<'server' | 'name' | 'namespace' | 'id' | 'uid', string>>;

const FIELDS: ReadonlyMap<string, keyof Fields> = new Map([
  ['server', 'server'],
  ['name', 'name'],
  ['namespace', 'namespace'],
  ['id', 'id'],
  ['uid', 'uid'],
  // The spellings in argocd-autoscaler's documentation.
  ['shardServer', 'server'],
  ['shardName', 'name'],
  ['shardNamespace', 'namespace'],
  ['shardID', 'id'],
  ['shardUID', 'uid'],
]);

export interface Run {
  readonly fields: Fields;
  /** By declaration, since an inner block may shadow a name. */
  readonly values: Map<symbol, Value>;
}

/** What is known while compiling. */
export interface Names {
  readonly variables: Map<string, symbol>;
  readonly fieldsUsed: Set<keyof Fields>;
}

export type Expression = (run: Run) => Value;

/** Consumes `words` up to their end or a closing bracket. */
export function compilePipeline(words: string[], names: Names): Expression {
  let result = compileCommand(words, names);
  while (words[0] === '|') {
    words.shift();
    result = compileCommand(words, names, result);
  }
  return result;
}

function compileCommand(words: string[], names: Names, piped?: Expression): Expression {
  const name = /^(?!true$|false$)[A-Za-z]\w*$/.test(words[0] ?? '') ? words.shift() : undefined;
  const operands: Expression[] = [];
  while (!/^($|[|)])/.test(words[0] ?? '')) operands.push(compileOperand(words, names));
  if (piped) operands.push(piped);

  if (name === undefined) {
    const [only, ...extra] = operands;
    if (only && !piped && extra.length === 0) return only;
    throw new InputError('an action must hold one value, or a function and its arguments');
  }
  const known = FUNCTIONS.get(name);
  if (!known) {
    throw new InputError(
      `${quoted(name)} is not supported; use if, else or one of ${[...FUNCTIONS.keys()].join(', ')}`,
    );
  }
  const [fewest, most] = known.takes;
  if (operands.length < fewest || operands.length > most) {
    throw new InputError(`${name} takes ${counted(fewest, 'argument')}, not ${operands.length}`);
  }
  return (run) => known.call(...operands.map((operand) => operand(run)));
}

function compileOperand(words: string[], names: Names): Expression {
  const word = words.shift() ?? '';
  if (word === '(') {
    const inner = compilePipeline(words, names);
    const close = words.shift();
    if (close === undefined) throw new InputError('a ( is never closed');
    return select(inner, close.split('.').slice(1));
  }
  if (!/^[$.]/.test(word)) {
    const value = literalOf(word);
    return () => value;
  }
  const [head = '', ...path] = word.split('.');
  if (head.length > 1) {
    const declared = declarationOf(head, names);
    return select(({ values }) => values.get(declared) ?? '', path);
  }
  const [written = '', ...rest] = path;
  const field = FIELDS.get(written);
  if (!field) {
    throw new InputError(
      `there is no field ${quoted(word)}; did you mean .${nearest(written, [...FIELDS.keys()]) ?? ''}?`,
    );
  }
  names.fieldsUsed.add(field);
  return select(({ fields }) => fields[field], rest);
}

export function declarationOf(variable: string, { variables }: Names): symbol {
  const declared = variables.get(variable);
  if (!declared) throw new InputError(`${variable} is not declared; write {{ ${variable} := … }} first`);
  return declared;
}

function literalOf(word: string): Value {
  if (word === 'true' || word === 'false') return word === 'true';
  if (/^-?\d+(\.\d+)?$/.test(word)) return word;
  if (/^`[^]*`$/.test(word)) return word.slice(1, -1);
  if (/^"([^\\\p{Cc}]|\\["\\nrt]|\\u[\da-fA-F]{4})*"$/u.test(word)) return String(JSON.parse(word));
  throw new InputError(`${quoted(word)} is not a value; write a field such as .server, a variable, or text in quotes`);
}

function select(from: Expression, path: readonly string[]): Expression {
  const step = (value: Value, field: string): Value => {
    const found = typeof value === 'object' && Object.hasOwn(value, field) ? value[field] : undefined;
    if (found !== undefined) return found;
    throw new InputError(
      `there is no field .${field}; only urlParse gives fields: scheme, host, hostname, path, query`,
    );
  };
  return (run) => path.reduce(step, from(run));
}

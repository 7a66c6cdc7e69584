import * as z from 'zod';
import { isRecord } from '../lib/guards.ts';
import { configSchema } from './config.ts';

export type JsonSchema = z.core.JSONSchema.JSONSchema;

/** The configuration as it is written, for editors, the reference page and error messages. */
export function configJsonSchema(): JsonSchema {
  return z.toJSONSchema(configSchema, {
    io: 'input',
    target: 'draft-7',
    override({ zodSchema, jsonSchema }) {
      // zod leaves out the default of a field that it converts, though ours can all be written as they are.
      if (zodSchema instanceof z.ZodDefault) jsonSchema.default = zodSchema.def.defaultValue;
    },
  });
}

const isSchema = (value: unknown): value is JsonSchema => isRecord(value);

/** A schema and every alternative that it allows. */
function alternativesOf(schema: JsonSchema): JsonSchema[] {
  return [schema, ...[...(schema.anyOf ?? []), ...(schema.oneOf ?? [])].flatMap(alternativesOf)];
}

function schemasAt(root: JsonSchema, path: readonly PropertyKey[]): JsonSchema[] {
  let schemas = alternativesOf(root);
  for (const step of path) {
    schemas = schemas
      .map(({ items, properties, additionalProperties }) =>
        typeof step === 'string' ? (properties?.[step] ?? additionalProperties) : items,
      )
      .filter(isSchema)
      .flatMap(alternativesOf);
  }
  return schemas;
}

/** The keys that may be written at a path. */
export function keysAt(root: JsonSchema, path: readonly PropertyKey[]): string[] {
  return [...new Set(schemasAt(root, path).flatMap(({ properties = {} }) => Object.keys(properties)))];
}

/** The words to choose from at a path. None where any text may be written. */
export function choicesAt(root: JsonSchema, path: readonly PropertyKey[]): string[] {
  return schemasAt(root, path)
    .flatMap((schema) => schema.enum ?? [schema.const])
    .filter((choice) => typeof choice === 'string');
}

// Writes the JSON Schemas and the tables of docs/reference/, from src/config/ and src/cli/.
import { writeFileSync } from 'node:fs';
import { generatedFiles } from './reference.ts';

for (const [path, text] of await generatedFiles()) writeFileSync(path, text);

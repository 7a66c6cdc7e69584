// Writes config.schema.json and the tables of docs/configuration.md from the schema in src/config/.
import { writeFileSync } from 'node:fs';
import { generatedFiles } from './reference.ts';

for (const [path, text] of await generatedFiles()) writeFileSync(path, text);

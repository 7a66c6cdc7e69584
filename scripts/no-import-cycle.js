// An ESLint rule. The published ones let an import of types alone close a cycle, which tangles the reading just the same.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

function importsOf(file) {
  if (!existsSync(file)) return [];
  const { importedFiles } = ts.preProcessFile(readFileSync(file, 'utf8'));
  return importedFiles
    .filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => resolve(dirname(file), fileName));
}

const imports = new Map();

/** The files by which `file` leads to `goal`, if it does. */
function routeTo(goal, file, visited) {
  if (file === goal) return [file];
  if (visited.has(file)) return undefined;
  visited.add(file);
  if (!imports.has(file)) imports.set(file, importsOf(file));
  for (const next of imports.get(file)) {
    const route = routeTo(goal, next, visited);
    if (route) return [file, ...route];
  }
  return undefined;
}

export default {
  meta: { type: 'problem', messages: { cycle: 'This import closes a cycle: {{route}}.' } },
  create(context) {
    const { filename, cwd } = context;
    const visited = new Set();
    return {
      ':matches(ImportDeclaration, ExportNamedDeclaration, ExportAllDeclaration)[source.value=/^[.]/]'(node) {
        const route = routeTo(filename, resolve(dirname(filename), node.source.value), visited);
        if (route) {
          context.report({
            node,
            messageId: 'cycle',
            data: { route: route.map((file) => relative(cwd, file)).join(' → ') },
          });
        }
      },
    };
  },
};

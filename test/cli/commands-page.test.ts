import { readFileSync } from 'node:fs';
import { COMMANDS } from '../../src/cli/program.ts';
import { parseFleet } from '../../src/sources/fleet-file.ts';

const page = readFileSync('docs/reference/commands.md', 'utf8');
const [shared = '', ...sections] = page.split('\n## ');

test.each(Object.values(COMMANDS).flat())('the page has $usage and each of its flags', ({ usage, options }) => {
  const name = `\`${usage.split(' ')[0]}\``;
  const text = shared + (sections.find((section) => section.startsWith(name)) ?? '');
  expect(shared).toContain(name);
  expect(options.map(({ long }) => long).filter((flag) => !new RegExp(`\`${flag}[\` ]`).test(text))).toEqual([]);
});

test("the manual's fleet file can be read", () => {
  const formats = readFileSync('docs/reference/formats.md', 'utf8');
  expect(parseFleet(/```json\n([^`]*)/.exec(formats)![1]!).steps).toBe(2);
});

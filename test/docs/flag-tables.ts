import type { Option } from 'commander';
import { COMMANDS } from '../../src/cli/program.ts';

const TABLE = /^\| Flag .*\n(\|.*\n)*/m;

function rowOf({ flags, description, mandatory, argChoices, defaultValue, defaultValueDescription }: Option): string {
  const names = flags.replace(/<(.*)>/, (_, value) => value.toUpperCase()).replace(', ', '`, `');
  const usual = defaultValueDescription ?? defaultValue;
  const sentences = [
    description.replace(/^./, (first) => first.toUpperCase()),
    argChoices?.map((choice) => `\`${choice}\``).join(' or '),
    mandatory && 'Required',
    usual !== undefined && `Default: \`${usual}\``,
  ];
  return `| \`${names}\` | ${sentences.filter(Boolean).join('. ')}. |\n`;
}

/** Rewrites the table of flags in each command's section, leaving out those that the top of the page describes. */
export function withFlagTables(page: string): string {
  const [shared = '', ...sections] = page.split('\n## ');
  const sharedFlags: string[] =
    shared
      .match(/^\|[^|]*/gm)
      ?.join()
      .match(/--[a-z-]+/g) ?? [];
  const commands = Object.values(COMMANDS).flat();
  const rewritten = sections.map((section) => {
    const command = commands.find(({ usage }) => section.startsWith(`\`${usage.split(' ')[0]}\``));
    const own = command?.options.filter(({ long = '' }) => !sharedFlags.includes(long)) ?? [];
    return section.replace(TABLE, () => `| Flag | Meaning |\n|-|-|\n${own.map(rowOf).join('')}`);
  });
  return [shared, ...rewritten].join('\n## ');
}

import { createProgram } from '../../src/cli/program.ts';

/** The flags that `plan` would be run with under these variables. */
function flagsUnder(variables: Record<string, string>) {
  const saved = process.env;
  process.env = { ...variables };
  try {
    const plan = createProgram().commands.find((command) => command.name() === 'plan')!;
    return plan
      .action(() => undefined)
      .parse([], { from: 'user' })
      .opts();
  } finally {
    process.env = saved;
  }
}

test.each([
  ['true', true],
  ['1', true],
  ['false', undefined],
  ['0', undefined],
  ['', undefined],
])('SHARDKEEPER_JSON=%j is %s', (text, json) => {
  expect(flagsUnder({ SHARDKEEPER_JSON: text }).json).toBe(json);
});

test('a choice is read in any letter case', () => {
  expect(flagsUnder({ SHARDKEEPER_LOG_LEVEL: 'DEBUG' }).logLevel).toBe('debug');
});

test('a variable sets its flag, unless it is empty', () => {
  const flags = flagsUnder({ SHARDKEEPER_REPLICAS: '3', SHARDKEEPER_CONTEXT: 'no', SHARDKEEPER_NAMESPACE: '' });
  expect(flags).toEqual({ replicas: 3, context: 'no', logLevel: 'info' });
});

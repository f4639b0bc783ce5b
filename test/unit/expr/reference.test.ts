import { expect, test } from 'vitest';
import { AGGREGATES, WINDOW_FUNCTIONS } from '../../../engine/expr/aggregates/index.js';
import { allFunctions } from '../../../engine/expr/functions/index.js';

const HEAD = `# Functions and operators

Generated from the registry by \`npx vitest run test/unit/expr -u\`. \`T\` is any one type, and \`...\` repeats an argument.
Comparisons, \`coalesce\`, \`nullif\`, \`greatest\` and \`least\` take every type. Templates, regular expressions and JSON
paths are PostgreSQL's. None can hang a query: see [Limits](limits.md), and [Compatibility](compatibility.md) for the rest.

| function | gives |
| --- | --- |
`;

test('the reference page lists the whole registry', async () => {
  const rows = new Map<string, string[]>();
  for (const { signature, description } of allFunctions().filter(({ internal }) => !internal)) {
    const key = `${signature.slice(0, signature.indexOf('('))} ${description}`;
    rows.set(key, [...(rows.get(key) ?? []), `\`${signature.replaceAll('|', '\\|')}\``]);
  }
  const lines = [...rows].map(
    ([key, signatures]) => `| ${signatures.join('<br>')} | ${key.slice(key.indexOf(' ') + 1)} |\n`,
  );
  const section = (title: string, definitions: { signatures: string[]; description: string; internal?: boolean }[]) =>
    `\n## ${title}\n\n| function | gives |\n| --- | --- |\n${definitions
      .filter(({ internal }) => !internal)
      .map(({ signatures, description }) => `| \`${signatures.join('`<br>`')}\` | ${description} |\n`)
      .join('')}`;
  lines.push(
    section('Aggregates', [...AGGREGATES.values()]),
    section('Window functions', [...WINDOW_FUNCTIONS.values()]),
  );
  await expect(HEAD + lines.join('')).toMatchFileSnapshot('../../../docs/functions.md');
});

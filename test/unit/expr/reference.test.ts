import { expect, test } from 'vitest';
import { allFunctions } from '../../../engine/expr/functions/index.js';

const HEAD = `# Functions and operators

Generated from the registry by \`npx vitest run test/unit/expr -u\`. \`T\` is any one type, and \`...\` repeats an argument.
Comparisons, \`coalesce\`, \`nullif\`, \`greatest\` and \`least\` take every type. Regular expressions have no back
references or lookaround, so that none can hang a query.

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
  await expect(HEAD + lines.join('')).toMatchFileSnapshot('../../../docs/functions.md');
});

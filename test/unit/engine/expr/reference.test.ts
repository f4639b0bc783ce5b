import { expect, test } from 'vitest';
import { AGGREGATES, WINDOW_FUNCTIONS } from '../../../../engine/expr/aggregates/index.js';
import { FUNCTIONS_BY_TOPIC } from '../../../../engine/expr/functions/index.js';

const HEAD = `# Functions and operators

<!-- Generated from the registry by: npx vitest run test/unit/engine/expr/reference.test.ts -u -->

This page lists the built-in functions. You can also [write your own](udf.md).

- An operator is listed like a function: \`+(int4, int4)\` is written \`a + b\`.
- \`any\` takes a value of any type. So does \`T\`, but every \`T\` of a signature is the same type.
- An argument after \`...\` may be repeated, and a function that gives \`setof\` returns rows.
- The comparisons, \`coalesce\`, \`nullif\`, \`greatest\`, \`least\` and \`pg_typeof\` are not listed, since they are not tied to a type.

Templates, regular expressions and JSON paths are written as in PostgreSQL. [Limits](limits.md) bounds the work that each
may take, and [Compatibility](compatibility.md) lists the differences from PostgreSQL.
`;

interface Entry {
  signatures: string[];
  description: string;
  internal?: boolean;
}

/** Entries with one description share a row. */
function section(title: string, entries: Entry[]): string {
  const rows = new Map<string, string[]>();
  for (const { signatures, description } of entries.filter(({ internal }) => !internal))
    rows.set(description, [...(rows.get(description) ?? []), ...signatures]);
  const lines = [...rows].map(
    ([description, signatures]) => `| \`${signatures.join('`<br>`').replaceAll('|', '\\|')}\` | ${description} |\n`,
  );
  return `\n## ${title}\n\n| Function | Description |\n| --- | --- |\n${lines.join('')}`;
}

test('the reference page lists the whole registry', async () => {
  const topics = Object.entries(FUNCTIONS_BY_TOPIC).map(([title, definitions]) => {
    const entries = definitions.flat().map(({ signature, returnsSet, description, internal }) => ({
      signatures: [returnsSet ? signature.replace(') -> ', ') -> setof ') : signature],
      description,
      internal,
    }));
    return section(title, entries);
  });
  const page = [
    HEAD,
    ...topics,
    section('Aggregates', [...AGGREGATES.values()]),
    section('Window functions', [...WINDOW_FUNCTIONS.values()]),
  ];
  await expect(page.join('')).toMatchFileSnapshot('../../../../docs/functions.md');
});

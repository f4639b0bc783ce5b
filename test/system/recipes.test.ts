import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { scratchEngine } from '../../harness/cluster/scratch-engine.js';
import { blocksBySection } from '../../harness/rigs/code-blocks.js';

// dbt needs Python, so the connectors suite runs it.
const recipes = blocksBySection(readFileSync('docs/recipes.md', 'utf8')).filter(([heading]) => heading !== 'dbt');

test.each(recipes)('the recipe "%s" gives the rows that its page shows', async (_, blocks) => {
  // Hooks run in reverse, so the user goes after the schema that holds its grant.
  onTestFinished(async () => void (await engine.sql('CLOSE ALL; DROP USER IF EXISTS dashboards')));
  const engine = await scratchEngine();
  expect(blocks).not.toEqual([]);
  for (const { code, rows } of blocks) {
    let result: string[][];
    // One at a time, as psql sends them: together they would be one transaction.
    for (const statement of code.trim().split(/;\n+/)) result = await engine.sql(statement);
    expect(result).toEqual(rows.map((row) => row.map((cell) => (cell === '…' ? expect.any(String) : cell))));
  }
});

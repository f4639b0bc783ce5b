import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { sharedEngine } from '../../harness/cluster/one-process-engine.js';
import { oracle, oracleRows } from '../../harness/oracle/oracle.js';
import { Counts, Player } from '../fuzz/player.js';
import type { Step } from '../fuzz/script.js';

const statements = (name: string) =>
  readFileSync(new URL(`../fixtures/queries/${name}.sql`, import.meta.url), 'utf8')
    .split(';\n')
    .filter(Boolean);

async function problems(steps: Step[], queries: string[] = [], schema = 'schema'): Promise<string> {
  const counts = new Counts();
  const views = queries.map((sql) => ({ sql, kind: 'plain' as const }));
  const failures = await new Player(
    await sharedEngine(),
    { definitions: statements(schema), steps, views },
    counts,
  ).play();
  const found = failures.map(({ view, problem }) => `${view?.sql ?? ''}\n-- ${problem}`);
  if (counts.unanswered + counts.overflowed > 0) found.push('some queries were not compared');
  return [...found, ...counts.refusals.keys()].join('\n');
}

test.each(['analytics', 'subqueries', 'windows', 'recursion', 'functions', 'guards', 'levels', 'regressions'])(
  "the queries of %s.sql give PostgreSQL's answers, as SELECTs and as views, before and after changes",
  async (name) => {
    const check: Step = { kind: 'check', of: 'views and queries' };
    const steps: Step[] = [{ kind: 'create' }, check, { kind: 'write', statements: statements('changes') }, check];
    if (name === 'regressions') steps.splice(2, 0, { kind: 'recover' });
    expect(await problems(steps, statements(name))).toBe('');
  },
);

test("views over tables of many chunks give PostgreSQL's answers, through changes, a rescale and a recovery", async () => {
  const check: Step = { kind: 'check', of: 'views' };
  const write = (...statements: string[]): Step => ({ kind: 'write', statements });
  const steps: Step[] = [
    { kind: 'create' },
    write(
      'UPDATE sales SET item = item + 1, amount = amount + 1 WHERE id % 3 > 0',
      'DELETE FROM items WHERE id % 5 = 0',
    ),
    { kind: 'place', workers: 1 },
    check,
    { kind: 'recover' },
    write(
      'DELETE FROM sales WHERE id % 2 = 0',
      "INSERT INTO sales SELECT -i, i, i, 'new' FROM generate_series(1, 9000) i",
    ),
    { kind: 'check', of: 'views and queries' },
    { kind: 'place', workers: 3 },
  ];
  expect(await problems(steps, statements('large'), 'large-schema')).toBe('');
});

test('a view computes with the spelling of a row that is there, not that of an equal row that has gone', async () => {
  const write = (...statements: string[]): Step => ({ kind: 'write', statements });
  const steps: Step[] = [
    write(
      'CREATE TABLE plans (id int PRIMARY KEY, period interval, fee numeric, fees numeric(6, 2)[])',
      "INSERT INTO plans VALUES (1, '1 month', 1.0, '{1.239, 4}'), (2, '1 day', 2, NULL)",
    ),
    { kind: 'create' },
    write("UPDATE plans SET period = '30 days', fee = 1.00 WHERE id = 1"),
    { kind: 'check', of: 'views' },
    write("INSERT INTO plans VALUES (3, '1 month', 1.000)", 'DELETE FROM plans WHERE id = 1'),
    { kind: 'check', of: 'views and queries' },
  ];
  const queries = [
    "SELECT date '2026-02-01' + period AS due, count(*) FROM plans GROUP BY period",
    'SELECT DISTINCT fee, fees FROM plans',
    "SELECT date '2026-02-01' + max(period) AS due, min(fee) FROM plans",
    'SELECT (SELECT max(fee::text || name) FROM products) AS label FROM (SELECT fee FROM plans UNION ALL SELECT 1) p',
  ];
  expect(await problems(steps, queries)).toBe('');
});

test('the statements of writes.sql return what PostgreSQL returns, in one transaction and each by itself', async () => {
  const writes = statements('writes');
  expect(await problems([{ kind: 'write', statements: writes }])).toBe('');
  expect(await problems(writes.map((sql) => ({ kind: 'write', statements: [sql] })))).toBe('');
});

test("the statements of errors.sql fail with PostgreSQL's SQLSTATE, and change nothing", async () => {
  const [engine, postgres] = [await sharedEngine(), await oracle()];
  const setup = ['CREATE SCHEMA errors', 'SET search_path = errors', ...statements('schema')].join(';');
  const outcomes = async (run: (sql: string) => Promise<unknown>) => {
    const codes: string[] = [];
    for (const sql of statements('errors'))
      codes.push(
        `${await run(sql).then(
          () => 'none',
          ({ code }) => code,
        )} ${sql}`,
      );
    return [codes, await run('SELECT (SELECT count(*) FROM edges), sum(price) FROM products')] as const;
  };
  await Promise.all([engine.sql(setup), postgres.exec(setup)]);
  try {
    const expected = await outcomes(oracleRows);
    expect(expected[0].filter((outcome) => outcome.startsWith('none'))).toEqual([]);
    expect(await outcomes((sql) => engine.sql(sql))).toEqual(expected);
  } finally {
    const cleanup = 'DROP SCHEMA errors CASCADE; RESET search_path';
    await Promise.all([engine.sql(cleanup), postgres.exec(cleanup)]);
  }
});

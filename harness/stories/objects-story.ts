import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { describe, expect, test } from 'vitest';
import { clusterOf, secretOf, tableOf, viewOf } from '../cluster/manifests.js';
import type { Stage } from './stage.js';

const COLUMNS = { id: 'int', amount: 'int' };

/** Runs `story` while reading without pause, and gives the answers in the order that they first came. */
export async function answersDuring(read: () => Promise<string[][]>, story: () => Promise<unknown>): Promise<string[]> {
  const answers: string[] = [];
  const note = async () => {
    const answer = await read().then(String, (error) => error.message);
    if (answer !== answers.at(-1)) answers.push(answer);
  };
  await note();
  let isOver = false;
  const played = story().finally(() => {
    isOver = true;
  });
  const reading = async () => {
    while (!isOver) await Promise.all([note(), sleep(10)]);
  };
  await Promise.all([played, reading()]);
  await note();
  return answers;
}

/** What the operator promises of SQL objects, on either platform. `spec` is that of the running cluster. */
export function objectsStory(stage: Stage, spec = {}): void {
  const one = async (query: string) => String(await stage.sql(query));
  const exists = async (name: string) =>
    (await one(`select count(*) from rw_relations where name = '${name}'`)) === '1';
  /** A table of the numbers from 1, with an amount of 1 each. */
  const filled = async (name: string, rows: number) => {
    await stage.running(tableOf(name, COLUMNS));
    await stage.sql(`insert into ${name} select n, 1 from generate_series(1, ${rows}) n`);
  };

  describe.concurrent('an SQL object', () => {
    test('is replaced with no failed, empty or half-built read, and its dependents follow', async () => {
      await filled('sales', 20_000);
      const sums = (factor: number) =>
        viewOf('sums', `SELECT id % 10 AS k, sum(amount * ${factor}) AS s FROM sales GROUP BY 1`);
      await stage.running(sums(1), viewOf('grand', 'SELECT sum(s) AS s FROM sums'));
      const read = () => stage.sql('select (select sum(s) from sums), s from grand');
      expect(await answersDuring(read, () => stage.running(sums(2)))).toEqual(['20000,20000', '40000,40000']);

      const answers = await answersDuring(read, async () => {
        for (const [query, refusal] of [
          ['SELECT nope FROM sales', /^InvalidSQL: spec.query, line 1, column 8: .*earlier version goes on serving/],
          ['SELECT id AS k FROM sales', /grand.*earlier version goes on serving/],
          [
            'SELECT 1 AS k, 2 AS s; DROP TABLE sales CASCADE',
            /^InvalidSQL: .*must be one query, but holds 2 statements/,
          ],
        ] as const) {
          await stage.apply(viewOf('sums', query));
          await stage.says(sums(2), refusal);
        }
        await stage.running(sums(2));
      });
      expect(answers).toEqual(['40000,40000']);
    });

    test('keeps its rows when it gains a column, and refuses a change that would lose any', async () => {
      await filled('stock', 1);
      const wider = { ...COLUMNS, note: 'text' };
      await stage.running(tableOf('stock', wider));
      for (const [columns, more, cause] of [
        [{ id: 'int', note: 'text' }, {}, 'removing column amount'],
        [{ ...wider, amount: 'smallint' }, {}, 'changing column amount'],
        [wider, { primaryKey: ['amount'] }, 'changing primaryKey'],
      ] as const) {
        await stage.apply(tableOf('stock', columns, more));
        await stage.says(tableOf('stock', wider), new RegExp(`^ChangeRefused: ${cause} would lose data`));
      }
      await stage.running(tableOf('stock', { ...wider, id: 'INTEGER' }));
      expect(await stage.sql('select * from stock')).toEqual([['1', '1', null]]);
    });

    test('comes back when it is dropped, replaced or rescaled by hand', async () => {
      await filled('parts', 3);
      await stage.running(viewOf('drifter', 'SELECT id, count(*) AS n FROM parts GROUP BY id'));
      for (const statement of [
        'drop materialized view drifter',
        'create or replace materialized view drifter as select id, count(*) * 7 as n from parts group by id',
        'alter materialized view drifter set parallelism = 1',
      ]) {
        await stage.sql(statement);
        const state =
          "select (select sum(n) from drifter), parallelism from rw_streaming_parallelism where name = 'drifter'";
        await stage.until(async () => expect(await one(state), statement).toBe('3,ADAPTIVE'));
      }
    });

    test('that was made by hand is neither replaced nor dropped, until it is adopted', async () => {
      await stage.sql('create table mine (id int primary key, amount int)');
      await stage.sql('insert into mine values (1, 5)');
      for (const name of ['spared', 'taken'])
        await stage.sql(`create materialized view ${name} as select amount from mine`);
      const [spared, taken] = ['spared', 'taken'].map((name) => viewOf(name, 'SELECT amount + 1 AS amount FROM mine'));
      const otherKind = viewOf('mine', 'SELECT 1 AS one', { adopt: true });
      await stage.apply(spared, taken, otherKind);
      for (const view of [spared, taken]) await stage.says(view, /^NotOwned: .*set spec.adopt/);
      await stage.says(otherKind, /^NameTaken: table mine exists/);
      await stage.running(viewOf('taken', 'SELECT amount + 1 AS amount FROM mine', { adopt: true }));
      expect(await one('select * from spared, taken')).toBe('5,6');

      await stage.remove(spared, taken, otherKind);
      await stage.gone(spared, taken, otherKind);
      expect(await exists('taken')).toBe(false);
      await stage.running(tableOf('mine', { ...COLUMNS, note: 'text' }, { adopt: true }));
      expect(await one('select * from spared, mine')).toBe('5,1,5,');
    });

    test('belongs to the older of two resources with its name, and deleting the other drops nothing', async () => {
      const claim = (name: string, n: number) => viewOf(name, `SELECT ${n} AS n`, { name: 'contested', adopt: true });
      const [older, younger, heir] = [claim('z-older', 1), claim('a-younger', 2), claim('heir', 3)];
      await stage.running(older);
      await stage.apply(younger, heir);
      for (const view of [younger, heir]) await stage.says(view, /^NameConflict: the older MaterializedView z-older/);
      await stage.remove(younger);
      await stage.gone(younger);
      expect(await one('select n from contested')).toBe('1');
      await stage.remove(older);
      await stage.says(heir, /^Running/);
      expect(await one('select n from contested')).toBe('3');
    });

    test('goes or stays by its deletion policy, and waits for dependents, which it names', async () => {
      await filled('ledger', 2);
      const [table, scratch] = [tableOf('ledger', COLUMNS), tableOf('scratch', COLUMNS, { deletionPolicy: 'Delete' })];
      const [base, plain] = ['base', 'plain'].map((name) => viewOf(name, 'SELECT id FROM ledger'));
      const kept = viewOf('kept', 'SELECT id FROM ledger', { deletionPolicy: 'Retain' });
      await stage.running(scratch, base, plain, kept);
      await stage.sql('create materialized view reader as select id from base');

      await stage.remove(table, scratch, base, plain, kept);
      await stage.gone(table, scratch, plain, kept);
      await stage.says(base, /^InUse: cannot drop base while it is used by reader/);
      const names = ['ledger', 'scratch', 'base', 'plain', 'kept'];
      expect(await Promise.all(names.map(exists))).toEqual([true, false, true, false, true]);
      await stage.sql('drop materialized view reader');
      await stage.gone(base);
      expect(await exists('base')).toBe(false);

      // What was retained is still Weir's, so it needs no adoption.
      await stage.running(table);
      expect(await one('select count(*) from ledger')).toBe('2');
    });

    test('is not delayed by any number of others that are stuck', async () => {
      const stuck = Array.from({ length: 20 }, (_, index) => viewOf(`stuck-${index}`, 'SELECT * FROM nowhere'));
      await stage.apply(...stuck);
      await stage.running(viewOf('free', 'SELECT 1 AS one'));
      await stage.says(stuck[0], /^WaitingForInputs: waiting for nowhere/);
    });

    test('takes any text as a name or an option', async () => {
      const [name, schema, column] = [`It's "x"; DROP TABLE t --`, 'Sales "EU"', 'a"b \\'];
      const quoted = pg.escapeIdentifier;
      const connector = { webhook: { tokenSecretRef: { name: 'odd', key: 'token' } } };
      await stage.apply(secretOf('odd', { token: "it's\\');--" }));
      const view = viewOf('odd', `SELECT count(${quoted(column)}) FROM ${quoted(name)} -- no more`, {
        name: 'Select',
        schema,
      });
      await stage.running(tableOf('odd', { [column]: 'int' }, { name, schema, connector }), view);
      expect(await one(`select * from ${quoted(schema)}."Select"`)).toBe('0');
    });

    test('waits for its Secret, follows its rotation, and shows it nowhere', async () => {
      const hook = tableOf('hook', COLUMNS, {
        connector: { webhook: { tokenSecretRef: { name: 'hook', key: 'token' } } },
      });
      const [first, second] = ['first-hush-4711', 'second-hush-0815'];
      await stage.apply(hook);
      await stage.says(hook, /^WaitingForSecret: waiting for key token of Secret hook/);
      await stage.apply(secretOf('hook', { token: first }));
      await stage.says(hook, /^Running/);
      expect(await stage.post('hook', first, { id: 1 })).toBeLessThan(300);
      await stage.apply(secretOf('hook', { token: second }));
      await stage.until(async () => expect(await stage.post('hook', second, { id: 2 })).toBeLessThan(300));
      expect(await stage.post('hook', first, { id: 3 })).toBe(401);

      const kept = `${await one('show create table hook')}${await stage.everythingKept()}`;
      expect(['webhook.token', first, second].filter((text) => kept.includes(text))).toEqual(['webhook.token']);
    });
  });

  test('a replacement shows its progress, and resumes after a crash in the middle', async () => {
    await filled('rows', 20_000);
    const count = (factor: number) => viewOf('resumed', `SELECT sum(amount) * ${factor} AS n FROM rows`);
    await stage.running(count(1));
    // A pause holds the backfill for as long as the test needs.
    await stage.apply(clusterOf('shop', { ...spec, paused: true }));
    await stage.says(clusterOf('shop'), /^Paused/);
    // The second edit overtakes the first.
    for (const view of [count(3), count(2)]) {
      await stage.apply(view);
      await stage.says(view, /^Replacing: \d+% built; the earlier version serves meanwhile/);
      expect(await one('select n from resumed')).toBe('20000');
    }
    expect((await stage.get(count(2))).status.backfill.percent).toBeLessThan(100);

    await stage.crash();
    await stage.says(count(2), /^Replacing/);
    expect(await stage.until(() => one('select n from resumed'))).toBe('20000');
    await stage.running(clusterOf('shop', { ...spec, paused: false }), count(2));
    expect(await one('select n from resumed')).toBe('40000');
  });
}

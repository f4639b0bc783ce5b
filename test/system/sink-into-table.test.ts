import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestEngine } from '../../harness/cluster/engine.js';
import { eventually } from '../../harness/system/eventually.js';

let engine: TestEngine;
const sql = (text: string) => engine.sql(text);
const lines = async (text: string) => (await sql(text)).map((row) => row.map(String).join(' '));

beforeAll(async () => {
  engine = await TestEngine.start({ workers: 2 });
});
afterAll(() => engine?.stop());

test("a sink's update keeps the columns that other sinks wrote, and its delete takes the row", async () => {
  await sql(`CREATE TABLE wide (id int PRIMARY KEY, name text, total bigint) ON CONFLICT DO UPDATE IF NOT NULL;
    CREATE TABLE names (id int PRIMARY KEY, name text); CREATE TABLE sales (id int, amount int)`);
  await sql('CREATE SINK by_name INTO wide (id, name) FROM names');
  await sql('CREATE SINK by_total INTO wide (id, total) AS SELECT id, sum(amount) FROM sales GROUP BY id');
  await sql(`INSERT INTO names VALUES (1, 'a'), (2, 'b'); INSERT INTO sales VALUES (1, 10), (2, 20)`);
  await sql('INSERT INTO sales VALUES (1, 5)');
  await sql(`UPDATE names SET name = 'c' WHERE id = 2`);
  expect(await lines('SELECT * FROM wide ORDER BY id')).toEqual(['1 a 15', '2 c 20']);
  await sql('DELETE FROM names WHERE id = 1');
  expect(await lines('SELECT * FROM wide')).toEqual(['2 c 20']);
});

test('a sink that is forced to append drops deletes, and sends updates as inserts', async () => {
  await sql('CREATE TABLE live (id int PRIMARY KEY, n int); CREATE TABLE history (id int, n int) APPEND ONLY');
  await expect(sql('CREATE SINK keep INTO history FROM live')).rejects.toThrow('needs a primary key');
  await expect(sql(`CREATE SINK keep INTO history FROM live WITH (type = 'append-only')`)).rejects.toThrow(
    'only appends',
  );
  await sql(`CREATE SINK keep INTO history FROM live WITH (type = 'append-only', force_append_only = 'true')`);
  for (const change of ['INSERT INTO live VALUES (1, 1)', 'UPDATE live SET n = 2', 'DELETE FROM live'])
    await sql(change);
  expect(await lines('SELECT * FROM history ORDER BY n')).toEqual(['1 1', '1 2']);
});

test('sinks stay exact through a crash and a rescale, also where rows swap the keys that they have in the table', async () => {
  const targets = {
    by_seat: '(person int, seat int PRIMARY KEY)',
    by_person: '(person int PRIMARY KEY, seat int)',
    first_wins: '(person int, seat int PRIMARY KEY) ON CONFLICT DO NOTHING',
    by_label: `(person int, seat int, label text AS ('s' || seat) PRIMARY KEY)`,
  };
  await sql('CREATE TABLE seating (person int PRIMARY KEY, seat int); CREATE TABLE log (n int) APPEND ONLY');
  await sql('INSERT INTO seating SELECT i, i FROM generate_series(0, 199) i');
  for (const [name, shape] of Object.entries(targets))
    await sql(`CREATE TABLE ${name} ${shape}; CREATE SINK into_${name} INTO ${name} FROM seating`);
  await sql('CREATE TABLE log_copy (n int); CREATE SINK into_log INTO log_copy FROM log');
  const faults = [() => engine.restart('c1'), () => engine.place('c1'), () => engine.place('c0', 'c1')];
  const writer = await engine.connect();
  for (const [round, fault] of faults.entries()) {
    const write = writer.query(`UPDATE seating SET seat = (seat + 7) % 200; INSERT INTO log VALUES (${round})`);
    await Promise.all([write, fault()]);
    const expected = Array.from({ length: 200 }, (_, person) => `${person} ${(person + 7 * (round + 1)) % 200}`);
    for (const name of Object.keys(targets))
      expect(await lines(`SELECT person, seat FROM ${name} ORDER BY 1`), name).toEqual(expected);
  }
  expect(await lines('SELECT n FROM log_copy ORDER BY n')).toEqual(['0', '1', '2']);
});

test.each([
  ['plain', 'n > 0'],
  ['timed', `n > 0 AND now() > '2020-01-01'`],
])(
  "a sink leaves out and counts the rows that break a table's %s constraints, until they are dropped",
  async (name, check) => {
    await sql(`CREATE TABLE ${name}_in (id int PRIMARY KEY, n int, note text);
    CREATE TABLE ${name} (id int PRIMARY KEY, n int CONSTRAINT positive CHECK (${check}), note text NOT NULL,
      twice int AS (n * 2) CHECK (twice < 100))`);
    await sql(`CREATE SINK ${name}_sink INTO ${name} FROM ${name}_in`);
    const ids = async () => (await lines(`SELECT id FROM ${name} ORDER BY id`)).join();
    await sql(`INSERT INTO ${name}_in VALUES (1, 1, 'a'), (2, NULL, 'b'), (3, -1, 'c'), (4, -1, NULL), (5, 50, 'e')`);
    expect(await ids()).toBe('1,2');
    await sql(`UPDATE ${name}_in SET n = -n WHERE id IN (1, 3)`);
    expect(await ids()).toBe('2,3');
    await eventually(async () => {
      const errors = await lines(`SELECT message FROM rw_row_errors WHERE message LIKE '%"${name}"%'`);
      expect(errors.map((message) => /not-null|positive|twice/.exec(message)?.[0]).sort()).toEqual([
        'not-null',
        'positive',
        'positive',
        'twice',
      ]);
    });
    await sql(`ALTER TABLE ${name} DROP CONSTRAINT positive, ALTER note DROP NOT NULL`);
    await sql(`INSERT INTO ${name}_in VALUES (6, -1, NULL), (7, 50, 'g')`);
    expect(await ids()).toBe('2,3,6');
    await sql(`ALTER TABLE ${name} DROP COLUMN twice`);
    await sql(`INSERT INTO ${name}_in VALUES (8, 50, 'h'); DELETE FROM ${name}_in WHERE id < 6`);
    expect(await ids()).toBe('6,8');
  },
);

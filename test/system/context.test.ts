import { expect, test } from 'vitest';
import { scratchEngine } from '../../harness/cluster/scratch-engine.js';
import { eventually } from '../../harness/system/eventually.js';

test('functions of the catalog and the connection take any expression', async () => {
  const engine = await scratchEngine();
  await engine.sql('CREATE TABLE t (a int); CREATE INDEX "By A" ON t (a); COMMENT ON INDEX "By A" IS \'sorted\'');
  const described = `SELECT obj_description(format('%I.%I', schemaname, indexname)::regclass)
    FROM pg_indexes WHERE schemaname = current_schema() AND tablename = 't'`;
  expect(await engine.sql(described)).toEqual([['sorted']]);
  const asked = `SELECT pg_get_userbyid(relowner) = current_user, upper(current_database()), (oid::int8 + 0)::oid::regclass::text,
    pg_postmaster_start_time() <= now(), pg_is_in_recovery(), pg_cancel_backend(-relnatts) FROM pg_class WHERE oid = lower('T')::regclass`;
  expect(await engine.sql(asked)).toEqual([['t', 'DEV', 't', 't', 'f', 'f']]);
});

test('has_table_privilege and its like follow grants', async () => {
  const engine = await scratchEngine();
  await engine.sql('CREATE TABLE t (a int); CREATE USER asker; GRANT SELECT ON t TO asker');
  const answers = await engine.sql(`SELECT has_table_privilege('asker', 't', 'insert, select'),
    has_table_privilege('asker', 't'::regclass, 'INSERT'), has_table_privilege('t', 'DELETE'), has_schema_privilege('asker', 'scratch', 'CREATE')`);
  await engine.sql('DROP TABLE t; DROP USER asker');
  expect(answers).toEqual([['t', 'f', 't', 'f']]);
});

test('a view keeps the time zone it was made in, through a recovery', async () => {
  const engine = await scratchEngine();
  await engine.sql(`CREATE TABLE t (at timestamptz); SET TIME ZONE 'Asia/Tokyo';
    CREATE MATERIALIZED VIEW v AS SELECT at::date AS day, to_char(at, 'HH24 OF') AS hour FROM t; RESET timezone`);
  await engine.recover();
  await engine.sql("INSERT INTO t VALUES ('2024-01-01 20:00Z')");
  expect(await engine.sql('SELECT day, hour, (SELECT at::date FROM t) FROM v')).toEqual([
    ['2024-01-02', '05 +09', '2024-01-01'],
  ]);
});

test('a function that needs a connection is refused in a view, by name', async () => {
  const engine = await scratchEngine();
  await engine.sql('CREATE TABLE t (a int)');
  for (const call of ['current_user', 'pg_get_userbyid(a)', 'pg_backend_pid()']) {
    await expect(
      engine.sql(`CREATE MATERIALIZED VIEW v AS SELECT a FROM t WHERE ${call}::text <> ''`),
    ).rejects.toMatchObject({
      code: '0A000',
      message: expect.stringContaining(call.replace(/\(.*/, '')),
    });
  }
});

test('a bad row fails a SELECT; in a view it is NULL, counted once and listed', async () => {
  const engine = await scratchEngine();
  await engine.sql('CREATE TABLE t (a int); CREATE MATERIALIZED VIEW shares AS SELECT a, 6 / a AS share FROM t');
  await engine.sql('INSERT INTO t VALUES (0), (2)');
  await expect(engine.sql('SELECT 6 / a FROM t')).rejects.toMatchObject({ code: '22012' });
  expect(await engine.sql('SELECT * FROM shares ORDER BY a')).toEqual([
    ['0', null],
    ['2', '3'],
  ]);
  await engine.sql('DELETE FROM t WHERE a = 0');
  expect(await engine.sql('SELECT * FROM shares')).toEqual([['2', '3']]);
  await eventually(async () => {
    expect(await engine.sql("SELECT code FROM rw_row_errors WHERE relation_name = 'shares'")).toEqual([['22012']]);
    expect(await engine.metric('weir_row_errors_total{database="dev",relation="scratch.shares"')).toBe(1);
  });
});

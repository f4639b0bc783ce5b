import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestEngine } from '../../../harness/cluster/engine.js';
import { PostgresServer } from '../../../harness/servers/postgres-server.js';

const SHOP = `
  CREATE SCHEMA sales; CREATE TYPE pair AS (a int, b text);
  CREATE TABLE customers (id int PRIMARY KEY, name text NOT NULL, tags text[], p pair);
  CREATE TABLE sales.orders (id bigint PRIMARY KEY, customer int, amount numeric(12, 2) DEFAULT 1 CHECK (amount > 0),
    twice numeric GENERATED ALWAYS AS (amount * 2) STORED);
  CREATE INDEX by_customer ON sales.orders (customer);
  CREATE FUNCTION half(x numeric) RETURNS numeric LANGUAGE sql IMMUTABLE AS 'SELECT x / 2';
  CREATE VIEW named (who) AS SELECT name FROM customers;
  COMMENT ON TABLE customers IS 'Who buys';
  CREATE USER reader; GRANT SELECT ON customers TO reader`;
const ROWS = `INSERT INTO customers VALUES (1, 'ann', '{a,b}', '(1,x)'), (2, 'bob', NULL, NULL);
  INSERT INTO sales.orders (id, customer, amount) VALUES (1, 1, 12.5), (2, 1, 8), (3, 2, 99.9)`;
const TOTALS = `CREATE MATERIALIZED VIEW totals AS
  SELECT name, sum(amount) AS total FROM sales.orders o JOIN customers c ON c.id = o.customer GROUP BY name`;

let engine: TestEngine;
let postgres: PostgresServer;
beforeAll(async () => {
  [engine, postgres] = await Promise.all([TestEngine.start(), PostgresServer.start()]);
  for (const server of [engine, postgres]) for (const text of [SHOP, ROWS, TOTALS]) await server.sql(text);
}, 180_000);
afterAll(() => Promise.all([engine?.stop(), postgres?.stop()]));

const run = async (command: string, ...args: string[]) =>
  (await promisify(execFile)(command, args, { cwd: engine.directory })).stdout;
const sorted = (rows: unknown[][]) => rows.map((row) => row.join(' ')).sort();
const SYSTEM = `pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  WHERE nspname IN ('pg_catalog', 'information_schema') AND relkind IN ('r', 'v') AND relname !~ '^_'`;

test("every relation and column of PostgreSQL's catalogs is there, in its place, and can be read", async () => {
  const columns = `SELECT nspname, relname, attnum, attname FROM pg_attribute, ${SYSTEM} AND attrelid = c.oid AND attnum > 0`;
  const ours = new Set(sorted(await engine.sql(columns)));
  const theirs = sorted(await postgres.sql(columns));
  expect(theirs.length).toBeGreaterThan(1900);
  expect(theirs.filter((column) => !ours.has(column))).toEqual([]);
  for (const [schema, name] of await engine.sql(`SELECT nspname, relname FROM ${SYSTEM}`))
    await engine.sql(`SELECT * FROM ${schema}.${name}`);
});

test('each built-in type is described as PostgreSQL describes it', async () => {
  const oids = (await engine.sql("SELECT oid FROM pg_type WHERE oid < 10000 AND typname !~ 'trigger|internal'")).join();
  const facts = `SELECT oid, typname, typlen, typbyval, typtype, typcategory, typispreferred, typalign, typstorage, typinput::oid,
    typoutput::text, typreceive::text, typsend::text FROM pg_type WHERE oid IN (${oids})`;
  expect(sorted(await engine.sql(facts))).toEqual(sorted(await postgres.sql(facts)));
});

test.each([
  ['pg_class.relnamespace', 'pg_namespace'],
  ['pg_class.relowner', 'pg_roles'],
  ['pg_class.relam', 'pg_am'],
  ['pg_attribute.attrelid', 'pg_class'],
  ['pg_attribute.atttypid', 'pg_type'],
  ['pg_attribute.attcollation', 'pg_collation'],
  ['pg_type.typelem', 'pg_type'],
  ['pg_type.typarray', 'pg_type'],
  ['pg_type.typrelid', 'pg_class'],
  ['pg_type.typsend', 'pg_proc'],
  ['pg_index.indexrelid', 'pg_class'],
  ['pg_constraint.conindid', 'pg_class'],
  ['pg_attrdef.adrelid', 'pg_class'],
  ['pg_proc.prolang', 'pg_language'],
  ['pg_proc.prorettype', 'pg_type'],
])('each %s is in %s', async (column, target) => {
  const counts = `SELECT count(*) > 0, count(*) FILTER (WHERE ${column}::oid NOT IN (SELECT t.oid FROM ${target} t))
    FROM ${column.split('.')[0]} WHERE ${column}::oid <> 0`;
  expect(await engine.sql(counts)).toEqual([['t', '0']]);
});

test.each([
  `SELECT parse_ident('Sales."To""tals" . É'), parse_ident('a.b(int)', false)`,
  "SELECT parse_ident('a.')",
  'SELECT word, catcode, catdesc FROM pg_get_keywords()',
  "SELECT * FROM pg_options_to_table('{a=b=c,d}')",
  "SELECT pg_get_partkeydef('customers'::regclass), pg_tablespace_location(1663), pg_my_temp_schema()",
  "SELECT typname[0], 'trigger'::regtype::oid, typinput = 'pg_catalog.array_in'::regproc FROM pg_type WHERE oid = 1007",
  "SELECT pg_total_relation_size('sales.orders') > pg_table_size('sales.orders'), pg_database_size(current_database()) > 0",
  "SELECT has_column_privilege('customers', 'name', 'select'), pg_has_role('reader', 'usage')",
  'SELECT schemaname, relname FROM pg_stat_user_tables',
  'SELECT schemaname, relname, indexrelname FROM pg_stat_user_indexes',
  "SELECT regexp_replace(relacl::text, 'root|postgres', '', 'g') FROM pg_class WHERE relname = 'customers'",
  "SELECT regexp_replace(acldefault(k::\"char\", 10)::text, 'root|postgres', '', 'g') FROM unnest('{r,n,f,d,T}'::text[]) k",
])("%s gives PostgreSQL's answer", async (text) => {
  const [ours, theirs] = await Promise.all(
    [engine, postgres].map((server) => server.sql(text).then(sorted, ({ code }) => code)),
  );
  expect(ours).toEqual(theirs);
});

test('pg_dump passes a source, and the views over it', async () => {
  await engine.sql('CREATE DATABASE fed');
  const client = await engine.connect({ database: 'fed' });
  await client.query(`CREATE SOURCE bids (auction bigint) WITH (connector = 'nexmark', nexmark.table.type = 'Bid', nexmark.event.num = '9');
    CREATE MATERIALIZED VIEW n AS SELECT count(*) FROM bids`);
  expect(await run('pg_dump', engine.url.replace(/dev$/, 'fed'))).toMatch(/FOREIGN TABLE public.bids.*VIEW public.n/s);
});

test('what pg_dump writes loads into an empty database, and dumps the same from there', async () => {
  const copy = engine.url.replace(/dev$/, 'copy');
  await engine.sql('CREATE DATABASE copy');
  await run('pg_dump', engine.url, '-f', 'dump.sql');
  await run('psql', '-X', '-v', 'ON_ERROR_STOP=1', copy, '-f', 'dump.sql');
  const client = await engine.connect({ database: 'copy' });
  const rowsOf = async (text: string) => sorted((await client.query({ text, rowMode: 'array' })).rows);
  for (const relation of ['customers', 'sales.orders', 'named', 'totals', 'half(3)']) {
    expect(await rowsOf(`SELECT * FROM ${relation}`)).toEqual(sorted(await postgres.sql(`SELECT * FROM ${relation}`)));
  }
  await expect(client.query("INSERT INTO customers VALUES (1, 'again')")).rejects.toMatchObject({ code: '23505' });
  const schemaOf = async (url: string) => (await run('pg_dump', '-s', url)).replace(/^\\(un)?restrict.*/gm, '');
  expect(await schemaOf(copy)).toBe(await schemaOf(engine.url));
});

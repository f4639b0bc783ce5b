import { expect, test } from 'vitest';
import { eventually } from '../../../harness/system/eventually.js';
import { Pair } from './pair.js';

const pair = new Pair({ slots: 2 });
const upstream = (text: string) => pair.postgres.sql(text);
const weir = (text: string) => pair.weir.sql(text);

/** Too long for a row, and it does not compress. */
const toasted = (seed: string) => `(SELECT string_agg(md5(${seed} || '-' || n), '') FROM generate_series(1, 300) n)`;

test('a table copies its upstream one, then follows inserts, updates, key changes and deletes', async () => {
  const fill = `INSERT INTO plain SELECT n % 3, 'k' || n, n FROM generate_series(1, 10000) n`;
  await pair.mirror('plain', 'a int, b text, v int DEFAULT 7, PRIMARY KEY (b, a)', fill);
  await weir('CREATE MATERIALIZED VIEW totals AS SELECT a, count(*), sum(v) FROM plain GROUP BY a');
  await pair.agree('SELECT * FROM plain ORDER BY a, b');
  await upstream(`INSERT INTO plain VALUES (5, 'new', NULL); UPDATE plain SET v = -v WHERE v % 7 = 0;
    UPDATE plain SET a = a + 10 WHERE v % 5 = 0; DELETE FROM plain WHERE v % 11 = 0`);
  await pair.agree('SELECT * FROM plain ORDER BY a, b');
  await pair.agree('SELECT a, count(*), sum(v) FROM plain GROUP BY a ORDER BY a', 'SELECT * FROM totals ORDER BY a');
  await pair.agree(`SELECT v FROM plain WHERE b = 'k1' AND a = 1`);
  expect((await pair.weir.job('totals')).fragments.at(-1).actors).toHaveLength(2);
});

test('TRUNCATE removes the rows before it, in its own transaction too, and keeps those after it', async () => {
  await pair.mirror('cut', 'id int PRIMARY KEY', 'INSERT INTO cut SELECT generate_series(1, 10000)');
  await weir('CREATE MATERIALIZED VIEW cut_sum AS SELECT count(*), sum(id) FROM cut');
  await pair.agree('SELECT count(*) FROM cut');
  await upstream(`CREATE TABLE other (id int); INSERT INTO cut VALUES (-1), (-2); TRUNCATE other, cut;
    INSERT INTO cut VALUES (-2), (3)`);
  await pair.agree('SELECT * FROM cut ORDER BY id');
  expect(await weir('SELECT * FROM cut_sum')).toEqual([['2', '1']]);
});

test.for(['DEFAULT', 'FULL'])('an unchanged TOAST value is kept under REPLICA IDENTITY %s', async (identity) => {
  const name = `toast_${identity.toLowerCase()}`;
  await upstream(`CREATE TABLE ${name} (id int PRIMARY KEY, ignored text, n int, big text);
    ALTER TABLE ${name} REPLICA IDENTITY ${identity};
    INSERT INTO ${name} SELECT i, ${toasted('-i')}, 0, ${toasted('i')} FROM generate_series(1, 4) i`);
  await weir(`CREATE TABLE ${name} (size int AS length(big) + n, big text, id int PRIMARY KEY, n int)
    ${pair.cdc({ 'table.name': name })}`);
  await pair.agree(`SELECT count(*) FROM ${name}`);
  await upstream(`UPDATE ${name} SET n = 1 WHERE id = 1; UPDATE ${name} SET big = NULL WHERE id = 4;
    UPDATE ${name} SET id = 20 WHERE id = 2; UPDATE ${name} SET id = 2 WHERE id = 3; UPDATE ${name} SET n = 2 WHERE id = 2;
    INSERT INTO ${name} SELECT i, NULL, 0, left(${toasted('i')}, 9000) FROM generate_series(100, 101) i;
    INSERT INTO ${name} SELECT i, NULL, 0, 'short' FROM generate_series(1000, 10000) i;
    UPDATE ${name} SET id = -id WHERE id = 100; UPDATE ${name} SET n = n + 5`);
  await pair.agree(
    `SELECT id, n, md5(big), length(big) + n FROM ${name} ORDER BY id`,
    `SELECT id, n, md5(big), size FROM ${name} ORDER BY id`,
  );
});

test('a key that is itself a TOAST value survives an update', async () => {
  const fill = `ALTER TABLE long_key ALTER id SET STORAGE EXTERNAL; INSERT INTO long_key VALUES (left(${toasted('1')}, 2500), 0)`;
  await pair.mirror('long_key', 'id text PRIMARY KEY, n int', fill);
  await pair.agree('SELECT * FROM long_key');
  await upstream('UPDATE long_key SET n = 1');
  await pair.agree('SELECT * FROM long_key');
});

const VALUES = {
  boolean: ['true', 'false'],
  smallint: ['-32768'],
  int: ['2147483647'],
  bigint: ['-9223372036854775808', '9007199254740993'],
  real: ['1.2345678', 'NaN', '1e-45'],
  'double precision': ['0.30000000000000004', '-Infinity', '-0'],
  numeric: ['123456789012345678901234567890.123456789012345678900', 'NaN', '-0.000'],
  'numeric(6,2)': ['1234.5'],
  text: ['', 'NULL', 'grüße \\ " 😀\n\t'],
  'varchar(5)': ['ab '],
  'char(4)': ['ab'],
  bytea: ['\\x00ff5c27', ''],
  date: ['2026-03-04', '0044-03-15 BC', 'infinity'],
  time: ['24:00:00', '01:02:03.000004'],
  timestamp: ['2026-03-04 05:06:07.000008', '294246-12-31 23:59:59.999999', '-infinity'],
  timestamptz: ['2026-03-04 05:06:07.8+05:45', '1800-01-01 00:00:00+00'],
  interval: ['-1 year +2 mons -3 days +04:05:06.000007', '-1 day -02:00:00', '2562047788:00:54.775807'],
  uuid: ['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
  json: ['{"b": 1,  "a": 2}'],
  jsonb: ['{"n": 12345678901234567890.10, "__proto__": [null, "\\u00e9"]}', 'null'],
  'int[]': ['{1,NULL}', '{}'],
  'int[][]': ['{{1,2},{3,4}}'],
  'text[]': ['{"NULL",NULL,"a,b","\\\\\\"",""}'],
  'timestamptz[]': ['{"2026-03-04 05:06:07+01"}'],
  spot: ['("a ""b""",2026-03-04)', '(,)'],
};

test("every type arrives exactly, by snapshot, stream and sink, whatever the other server's settings", async () => {
  const types = Object.entries(VALUES);
  const columns = `id int PRIMARY KEY, ${types.map(([type], i) => `c${i} ${type}`)}`;
  const insert = async (first: number) => {
    for (const row of [0, 1, 2, 3]) {
      const values = types.map(([, texts]) => texts[row] ?? null);
      await pair.postgres.sql(
        `INSERT INTO typed VALUES (${first + row}, ${values.map((_, i) => `$${i + 1}`)})`,
        values,
      );
    }
  };
  const odd = `DateStyle = 'SQL, DMY'; IntervalStyle = sql_standard; TimeZone = 'Asia/Kolkata'; extra_float_digits = -5;
    bytea_output = escape; client_encoding = LATIN1; array_nulls = off; default_transaction_isolation = serializable`;
  await upstream(`CREATE USER odd SUPERUSER PASSWORD 'odd'; SET TimeZone = UTC;
    ${odd.replace(/[^;]+/g, 'ALTER USER odd SET $&')};
    CREATE TYPE spot AS (name text, day date); CREATE TABLE typed (${columns}); CREATE TABLE typed_copy (${columns})`);
  await insert(0);
  await weir('CREATE TYPE spot AS (name text, day date)');
  await weir(
    `CREATE TABLE typed (${columns}) ${pair.cdc({ 'table.name': 'typed', username: 'odd', password: 'odd' })}`,
  );
  await pair.agree('SELECT * FROM typed ORDER BY id');
  await insert(10);
  await pair.agree('SELECT * FROM typed ORDER BY id');
  const target = { table: 'typed_copy', type: 'upsert', primary_key: 'id', user: 'odd', password: 'odd' };
  await weir(`CREATE SINK typed_copy FROM typed ${pair.sink(target)}`);
  await pair.agree('SELECT * FROM typed_copy ORDER BY id', 'SELECT * FROM typed ORDER BY id');
});

test('a partitioned table arrives whole, and one that others inherit from arrives without them', async () => {
  await upstream(`CREATE TYPE mood AS ENUM ('glad', 'sad');
    CREATE TABLE parted (id int PRIMARY KEY, mood mood) PARTITION BY RANGE (id);
    CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (10); CREATE TABLE high PARTITION OF parted DEFAULT;
    INSERT INTO parted VALUES (1, 'glad'), (2, 'sad'), (11, 'sad')`);
  await weir(`CREATE TABLE parted (id bigint PRIMARY KEY, mood text) ${pair.cdc({ 'table.name': 'parted' })}`);
  await pair.mirror(
    'parent',
    'id int PRIMARY KEY',
    'CREATE TABLE heir () INHERITS (parent); INSERT INTO heir VALUES (1)',
  );
  await pair.agree('SELECT * FROM parted ORDER BY id');
  await upstream('UPDATE parted SET id = 12 WHERE id = 1; UPDATE heir SET id = 2; INSERT INTO parent VALUES (3)');
  await pair.agree('SELECT * FROM parted ORDER BY id');
  await pair.agree('SELECT * FROM ONLY parent', 'SELECT * FROM parent');
});

test('a column that is added here, or rewritten upstream, gets its values for the old rows too', async () => {
  const fill = 'INSERT INTO growing VALUES (1, 1), (2, 2)';
  await pair.mirror('growing', 'id int PRIMARY KEY, a int', fill, { 'timeout.ms': 2000 });
  await pair.agree('SELECT * FROM growing ORDER BY id');
  await expect(weir('ALTER TABLE growing ADD b text')).rejects.toThrow('has no column "b"');
  await upstream(`ALTER TABLE growing ADD b text DEFAULT 'old'; INSERT INTO growing VALUES (3, 3, 'new')`);
  await pair.agree('SELECT id, a FROM growing ORDER BY id');
  await weir('ALTER TABLE growing ADD b text');
  await pair.agree('SELECT * FROM growing ORDER BY id');
  await upstream('ALTER TABLE growing ALTER a TYPE bigint USING a * 10');
  await pair.agree('SELECT * FROM growing ORDER BY id');

  await upstream('ALTER TABLE growing DROP a; INSERT INTO growing VALUES (4)');
  await pair.weir.connectorFails('growing', /has no column "a"/);
  await weir('ALTER TABLE growing DROP a');
  await pair.agree('SELECT * FROM growing ORDER BY id');
  await weir('DROP TABLE growing');
});

test('a value that does not fit stops the table before its transaction, or else costs only its row', async () => {
  await upstream('CREATE TABLE unfit (id int PRIMARY KEY, n bigint); INSERT INTO unfit VALUES (1, 1), (2, 2)');
  await weir(
    `CREATE TABLE unfit (id int PRIMARY KEY, n smallint) ${pair.cdc({ 'table.name': 'unfit', on_error: 'fail' })}`,
  );
  await pair.agree('SELECT * FROM unfit ORDER BY id');
  await upstream('INSERT INTO unfit VALUES (3, 3); UPDATE unfit SET n = 70000 WHERE id = 2');
  await pair.weir.connectorFails('unfit', /the row with id = 2: column "n": .*out of range/);
  expect(await weir('SELECT id FROM unfit ORDER BY id')).toEqual([['1'], ['2']]);
  await weir(`ALTER TABLE unfit CONNECTOR WITH (on_error = 'skip')`);
  await pair.agree('SELECT * FROM unfit WHERE id <> 2 ORDER BY id', 'SELECT * FROM unfit ORDER BY id');
  expect(JSON.stringify(await weir('SELECT * FROM rw_catalog.rw_row_errors'))).toContain('the row with id = 2');
});

test("without a snapshot, a table starts where the user's slot stands; a drop takes the slot, not their publication", async () => {
  await upstream(
    `CREATE TABLE late (id int PRIMARY KEY); INSERT INTO late VALUES (1); CREATE PUBLICATION "Their's" FOR TABLE late`,
  );
  await upstream(`SELECT pg_create_logical_replication_slot('theirs', 'pgoutput')`);
  await upstream('INSERT INTO late VALUES (2)');
  const options = { 'table.name': 'late', snapshot: 'false', 'slot.name': 'theirs', 'publication.name': "Their''s" };
  await weir(`CREATE TABLE late (id int PRIMARY KEY) ${pair.cdc(options)}`);
  await pair.agree('SELECT 2', 'SELECT * FROM late');
  await expect(weir(`CREATE TABLE twin (id int PRIMARY KEY) ${pair.cdc(options)}`)).rejects.toThrow('is in use');
  await weir('DROP TABLE late');
  expect(await upstream(`SELECT FROM pg_replication_slots WHERE slot_name = 'theirs'`)).toEqual([]);
  expect(await upstream(`SELECT pubname FROM pg_publication_tables WHERE tablename = 'late'`)).toEqual([["Their's"]]);
});

test('the tables of a source share a slot and a publication, which go with the last of them', async () => {
  const count = async () =>
    (await upstream('SELECT (SELECT count(*) FROM pg_replication_slots), count(*) FROM pg_publication'))[0].map(Number);
  const [slots, publications] = await count();
  await upstream(`CREATE SCHEMA "My.Shop"; CREATE TABLE "My.Shop"."One" (id int PRIMARY KEY); CREATE TABLE two (id int PRIMARY KEY);
    INSERT INTO "My.Shop"."One" VALUES (1); INSERT INTO two VALUES (2)`);
  await weir(`CREATE SOURCE shop ${pair.cdc()}`);
  await weir(`CREATE TABLE one (id int PRIMARY KEY) FROM shop TABLE '"My.Shop".One'`);
  await weir(`CREATE TABLE two (id int PRIMARY KEY) FROM shop TABLE 'two'`);
  await pair.agree('SELECT * FROM "My.Shop"."One", two', 'SELECT * FROM one, two');
  expect(await count()).toEqual([slots + 1, publications + 1]);
  await expect(weir('CREATE MATERIALIZED VIEW v AS SELECT 1 FROM shop')).rejects.toThrow(
    'reading source "shop" itself',
  );
  await expect(weir('DROP SOURCE shop')).rejects.toThrow('other objects depend on it');

  await weir('DROP TABLE one');
  expect(await upstream(`SELECT FROM pg_publication_tables WHERE tablename = 'One'`)).toEqual([]);
  await upstream('INSERT INTO two VALUES (3)');
  await pair.agree('SELECT * FROM two ORDER BY id');
  await weir('DROP SOURCE shop CASCADE');
  expect(await count()).toEqual([slots, publications]);
});

test('CREATE names what is wrong upstream, and leaves nothing there', async () => {
  await upstream(`CREATE TABLE good (id int PRIMARY KEY, name text, twice int GENERATED ALWAYS AS (id * 2) STORED, code int NOT NULL UNIQUE);
    CREATE TABLE nameless (id int PRIMARY KEY); ALTER TABLE nameless REPLICA IDENTITY NOTHING;
    CREATE UNLOGGED TABLE unlogged (id int PRIMARY KEY);
    CREATE TABLE guarded (id int PRIMARY KEY); ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
    CREATE PUBLICATION inserts FOR TABLE good WITH (publish = 'insert'); CREATE PUBLICATION some_rows FOR TABLE good WHERE (id > 0);
    CREATE USER plain PASSWORD 'p'; CREATE USER reader REPLICATION PASSWORD 'p'; GRANT SELECT (id) ON good, guarded TO reader`);
  const key = 'id int PRIMARY KEY';
  const reader = { username: 'reader', password: 'p' };
  const cases: [string, object, RegExp][] = [
    [key, { 'table.name': 'absent' }, /has no table "public.absent"/],
    [`${key}, nmae text`, {}, /has no column "nmae"; did you mean "name"/],
    [`${key}, code date`, {}, /column "code" .* is integer, not date/],
    [`${key}, twice int`, {}, /is generated/],
    ['id int', {}, /needs a primary key/],
    ['name text PRIMARY KEY', {}, /may be NULL/],
    ['code int PRIMARY KEY', {}, /replica identity .* lacks the key \(code\)/],
    [key, { 'table.name': 'nameless' }, /REPLICA IDENTITY FULL/],
    [key, { 'table.name': 'unlogged' }, /is unlogged/],
    [key, { password: 'wrong' }, /password authentication failed/],
    [key, { 'database.name': 'absent' }, /database "absent" does not exist/],
    [key, { username: 'plain', password: 'p' }, /replication role|REPLICATION attribute/],
    [`${key}, name text`, reader, /needs SELECT on "public.good", to read "name"/],
    [key, reader, /permission denied .* name that in publication.name/],
    [key, { ...reader, 'table.name': 'guarded' }, /row-level security/],
    [key, { 'publication.create.enable': 'false' }, /run CREATE PUBLICATION/],
    [key, { 'publication.name': 'inserts' }, /must publish insert, update, delete and truncate/],
    [key, { 'publication.name': 'some_rows' }, /filters the rows/],
    [key, { 'ssl.mode': 'required' }, /does not support SSL/],
    [key, { 'slot.nam': 'x' }, /did you mean "slot.name"/],
  ];
  const traces = 'SELECT slot_name FROM pg_replication_slots UNION SELECT pubname FROM pg_publication ORDER BY 1';
  const before = await upstream(traces);
  for (const [columns, options, message] of cases) {
    const statement = `CREATE TABLE refused (${columns}) ${pair.cdc({ 'table.name': 'good', ...options })}`;
    await expect(weir(statement)).rejects.toThrow(message);
  }
  expect(await upstream(traces)).toEqual(before);

  await upstream('CREATE PUBLICATION granted FOR TABLE good; INSERT INTO good (id, code) VALUES (1, 1)');
  await weir(
    `CREATE TABLE good (${key}) ${pair.cdc({ 'table.name': 'good', 'publication.name': 'granted', ...reader })}`,
  );
  await eventually(async () => expect(await weir('SELECT * FROM good')).toEqual([['1']]));
});

import { connect } from 'node:net';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { TestEngine } from '../../../harness/cluster/engine.js';
import { oracleRows } from '../../../harness/oracle/oracle.js';
import { eventually } from '../../../harness/system/eventually.js';

let engine: TestEngine;
beforeAll(async () => {
  engine = await TestEngine.start();
});
afterAll(() => engine?.stop());

const sql = (text, values?) => engine.sql(text, values);
const failsWith = (work, code) => expect(work).rejects.toMatchObject({ code });
const column = async (client, text) => (await client.query({ text, rowMode: 'array' })).rows.map(([value]) => value);

describe('writes', () => {
  test('constraints refuse a whole statement with the SQLSTATEs of PostgreSQL', async () => {
    await sql('CREATE TABLE c (id int PRIMARY KEY, n int NOT NULL DEFAULT 7 CHECK (n > 0))');
    expect(await sql('INSERT INTO c (id) VALUES (1) RETURNING *')).toEqual([['1', '7']]);
    await failsWith(sql('INSERT INTO c VALUES (2, 1), (1, 1)'), '23505');
    await failsWith(sql('INSERT INTO c VALUES (2, 1), (2, 1)'), '23505');
    await failsWith(sql('INSERT INTO c VALUES (2, NULL)'), '23502');
    await failsWith(sql('UPDATE c SET n = 0'), '23514');
    const upsert =
      'INSERT INTO c VALUES (1, 3), (2, 4) ON CONFLICT (id) DO UPDATE SET n = c.n + excluded.n RETURNING n';
    expect(await sql(upsert)).toEqual([['10'], ['4']]);
    expect(await sql('SELECT n FROM c WHERE id = $1', [2])).toEqual([['4']]);
  });

  test('concurrent increments lose nothing, inside BEGIN too', async () => {
    await sql('CREATE TABLE counter (id int PRIMARY KEY, n int); INSERT INTO counter VALUES (1, 0)');
    const increment = 'UPDATE counter SET n = n + 1';
    await Promise.all(
      [increment, increment, `BEGIN; ${increment}; COMMIT`].map(async (text) => {
        const client = await engine.connect();
        for (let round = 0; round < 5; round++) await client.query(text);
      }),
    );
    expect(await sql('SELECT n FROM counter')).toEqual([['15']]);
  });

  test("without implicit_flush, later DML still sees the session's own writes", async () => {
    const client = await engine.connect();
    await client.query('CREATE TABLE lazy (id int PRIMARY KEY); SET rw_implicit_flush = false');
    await client.query('INSERT INTO lazy VALUES (1)');
    await failsWith(client.query('INSERT INTO lazy VALUES (1)'), '23505');
    await client.query('INSERT INTO lazy VALUES (2)');
    expect((await client.query('DELETE FROM lazy')).rowCount).toBe(2);
  });

  test('without implicit_flush, a pause loses no write that was acknowledged', async () => {
    const client = await engine.connect();
    await client.query('CREATE TABLE hasty (n int); SET implicit_flush = off');
    let acknowledged = 0;
    const insertUntilRefused = async () => {
      for (; ; acknowledged++) await client.query('INSERT INTO hasty VALUES (1)');
    };
    const refused = failsWith(insertUntilRefused(), '55000');
    await eventually(async () => expect(acknowledged).toBeGreaterThan(20));
    await engine.api('PUT', 'paused', { paused: true });
    await refused;
    await engine.api('PUT', 'paused', { paused: false });
    await client.query('FLUSH');
    expect(await column(client, 'SELECT count(*) FROM hasty')).toEqual([String(acknowledged)]);
  });
});

describe('ADD PRIMARY KEY', () => {
  test('keeps the rows, checks and grants of a table, and the views and indexes over it', async () => {
    await sql(`CREATE TABLE late (id int, n int CHECK (n > 0), twice int AS n * 2); CREATE INDEX by_n ON late (n);
      CREATE VIEW plain AS SELECT * FROM late; CREATE MATERIALIZED VIEW summed AS SELECT sum(twice) FROM plain;
      CREATE MATERIALIZED VIEW again AS SELECT * FROM summed; CREATE USER guest; GRANT SELECT ON late, again TO guest`);
    await sql('INSERT INTO late VALUES (1, 1), (2, 2)');
    await sql('ALTER TABLE ONLY late ADD CONSTRAINT late_pkey PRIMARY KEY (id)');
    await failsWith(sql('INSERT INTO late VALUES (1, 5)'), '23505');
    await failsWith(sql('INSERT INTO late VALUES (3, 0)'), '23514');
    await sql('INSERT INTO late VALUES (3, 3)');
    const guest = await engine.connect({ user: 'guest' });
    expect(await column(guest, 'SELECT * FROM again UNION ALL SELECT id FROM late WHERE n = 3')).toEqual(['12', '3']);
    expect(await sql("SELECT indexname FROM pg_indexes WHERE tablename ~ '^late' ORDER BY 1")).toEqual([
      ['by_n'],
      ['late_pkey'],
    ]);
  });

  test('leaves a table with a repeated or NULL key as it was', async () => {
    await sql('CREATE TABLE loose (a int, b int) WITH (fillfactor = 100); INSERT INTO loose VALUES (1, 1), (1, NULL)');
    await failsWith(sql('ALTER TABLE loose ADD PRIMARY KEY (a)'), '23505');
    await failsWith(sql('ALTER TABLE loose ADD PRIMARY KEY (b)'), '23502');
    await sql('INSERT INTO loose VALUES (1, 2)');
    expect(
      await sql("SELECT tablename, (SELECT count(*) FROM loose) FROM pg_tables WHERE tablename ~ '^loose'"),
    ).toEqual([['loose', '3']]);
  });
});

describe('a transaction', () => {
  test.each([
    ['dbt', true, '1'],
    ['dbt', false, '0'],
    ['another', true, '0'],
  ])("is ignored for dbt's RisingWave adapter alone: %s, setting the flush: %s", async (name, setsFlush, left) => {
    await sql('DROP TABLE IF EXISTS seeded; CREATE TABLE seeded (n int)');
    const client = await engine.connect({ application_name: name });
    await client.query('BEGIN');
    if (setsFlush) await client.query('SET RW_IMPLICIT_FLUSH TO true');
    for (const text of ['BEGIN', 'INSERT INTO seeded VALUES (1)', 'ROLLBACK']) await client.query(text);
    expect(await sql('SELECT count(*) FROM seeded')).toEqual([[left]]);
  });

  test('sees its own rows, hides them until COMMIT, and refuses to read a view of them', async () => {
    await sql('CREATE TABLE t (n int); CREATE MATERIALIZED VIEW total AS SELECT sum(n) FROM t');
    const client = await engine.connect();
    await client.query('BEGIN; INSERT INTO t VALUES (1), (2), (3); UPDATE t SET n = 20 WHERE n = 2');
    await client.query('DELETE FROM t WHERE n = 3; SAVEPOINT s; INSERT INTO t VALUES (9)');
    await failsWith(client.query('SELECT * FROM total'), '0A000');
    await failsWith(client.query('SELECT 1'), '25P02');
    await client.query('ROLLBACK TO s');
    expect(await column(client, 'SELECT n FROM t')).toEqual(['1', '20']);
    expect(await sql('SELECT n FROM t')).toEqual([]);
    await client.query('COMMIT');
    expect(await sql('SELECT * FROM total')).toEqual([['21']]);
  });

  test('takes back definitions and settings at ROLLBACK', async () => {
    await sql("BEGIN; SET TIME ZONE 'Asia/Tokyo'; CREATE TABLE gone (n int); INSERT INTO gone VALUES (1); ROLLBACK");
    await failsWith(sql('SELECT * FROM gone'), '42P01');
    expect(await sql('SHOW timezone')).toEqual([['UTC']]);
  });
});

test.each([
  ['BEGIN READ ONLY', 'RESET ALL', 'CREATE TABLE probe (n int)', 'ROLLBACK'],
  ['BEGIN READ ONLY', 'SELECT 1', 'SET TRANSACTION READ WRITE', 'ROLLBACK'],
  ['BEGIN', 'SELECT 1', 'SET TRANSACTION ISOLATION LEVEL READ COMMITTED', 'SET TRANSACTION READ ONLY', 'ROLLBACK'],
  ['BEGIN', 'SELECT 1', 'SET TRANSACTION ISOLATION LEVEL REPEATABLE READ', 'ROLLBACK'],
  ['BEGIN', 'SET SESSION CHARACTERISTICS AS TRANSACTION READ ONLY', 'CREATE TABLE probe (n int)', 'ROLLBACK'],
  ['BEGIN READ ONLY', 'COMMIT AND CHAIN', 'SHOW transaction_read_only', 'ROLLBACK'],
  ['SET transaction_read_only = on', 'SHOW transaction_read_only'],
  ["SELECT set_config('TimeZone', 'Asia/Tokyo', true)", 'SHOW TimeZone'],
  [
    'BEGIN',
    'CREATE TABLE probe (n int)',
    'PREPARE upsert AS MERGE INTO probe USING (SELECT 1 AS n) s ON probe.n = s.n WHEN NOT MATCHED THEN INSERT VALUES (s.n)',
    'EXECUTE upsert',
    'SELECT n FROM probe',
    'DEALLOCATE upsert',
    'ROLLBACK',
  ],
  [
    'BEGIN',
    'CREATE TABLE probe ("order" int, at timestamp)',
    'CREATE INDEX by_order ON probe ("order")',
    `CREATE INDEX by_time ON probe ((at + interval '1 day'))`,
    `SELECT strpos(pg_get_indexdef('by_order'::regclass), '("order")') > 0`,
    `SELECT strpos(pg_get_indexdef('by_time'::regclass), '''1 day''::interval') > 0`,
    'ROLLBACK',
  ],
])('script %# gives the rows and errors that PostgreSQL gives', async (...script) => {
  const client = await engine.connect();
  const codeOf = (error) => error.code;
  const [ours, theirs] = [[], []];
  for (const text of script) {
    ours.push(await client.query({ text, rowMode: 'array' }).then(({ rows }) => rows, codeOf));
    theirs.push(await oracleRows(text).catch(codeOf));
  }
  expect(ours).toEqual(theirs);
});

test.each([
  'SELECT n, s FROM t ORDER BY k DESC, s',
  'SELECT n FROM t ORDER BY k, n OFFSET 19990',
  'SELECT k FROM t ORDER BY k FETCH FIRST 15000 ROWS WITH TIES',
  'SELECT DISTINCT ON (n / 2) n FROM t ORDER BY n / 2, s',
  "SELECT n / 2, count(DISTINCT k), max(s), string_agg(s, '' ORDER BY n DESC) FROM t GROUP BY 1 ORDER BY 1",
  'SELECT n, sum(n) OVER (PARTITION BY k ORDER BY s) FROM t ORDER BY n',
  'SELECT a.n, b.n FROM t a FULL JOIN t b ON a.k = b.n AND a.s < b.s ORDER BY 1, 2',
  'SELECT x, count(s) FROM generate_series(1, 9) x LEFT JOIN t ON k < x OR n = x GROUP BY 1 ORDER BY 1',
  'SELECT x FROM generate_series(19990, 20010) x WHERE NOT EXISTS (SELECT FROM t WHERE n > x AND s > x::text) ORDER BY 1',
])('a query that outgrows work_mem spills, and gives the rows that PostgreSQL gives: %s', async (query) => {
  const rows = 'SELECT n, nullif(n * 7919 % 1009, 5) k, md5(n::text) COLLATE "C" s FROM generate_series(1, 20000) n';
  const text = `WITH t AS (${rows}) ${query}`;
  const client = await engine.connect();
  await client.query("SET work_mem = '64kB'; SET temp_file_limit = 0");
  await failsWith(client.query(text), '53400');
  await client.query('RESET temp_file_limit');
  expect((await client.query({ text, rowMode: 'array' })).rows.join(';')).toBe((await oracleRows(text)).join(';'));
});

describe('a session', () => {
  test('does not sleep for a statement that failed after its pg_sleep', async () => {
    const client = await engine.connect();
    await client.query("SET statement_timeout = '5s'");
    await failsWith(client.query('SELECT pg_sleep(3600 + n), 1 / n FROM generate_series(0, 0) n'), '22012');
    expect(await column(client, 'SELECT 1')).toEqual(['1']);
  });

  test('stops a long query at statement_timeout, or its limit of memory or disk, and goes on', async () => {
    const client = await engine.connect();
    await client.query("SET query_memory_limit = '1MB'");
    await failsWith(client.query('SELECT array_agg(n) FROM generate_series(1, 500000) n'), '53200');
    await client.query("SET temp_file_limit = '1MB'");
    await failsWith(client.query('SELECT * FROM generate_series(1, 50000000) n ORDER BY n DESC'), '53400');
    await client.query('SET statement_timeout = 100');
    await failsWith(client.query('SELECT count(*) FROM generate_series(1, 100000000000)'), '57014');
    expect(await column(client, 'SELECT 1')).toEqual(['1']);
  });

  test('pg_sleep waits for each row, and ends at statement_timeout', async () => {
    const client = await engine.connect();
    const began = performance.now();
    expect(await column(client, 'SELECT pg_sleep(0.05) FROM generate_series(1, 3)')).toEqual(['', '', '']);
    expect(performance.now() - began).toBeGreaterThanOrEqual(150);
    await client.query('SET statement_timeout = 200');
    await failsWith(client.query("SELECT pg_sleep('infinity')"), '57014');
    await client.query('RESET statement_timeout');
    expect(await column(client, 'SELECT 1')).toEqual(['1']);
  });

  test('serves others during a long query, which a cancel request stops', async () => {
    const client = await engine.connect();
    const [id] = await column(client, 'SELECT pg_backend_pid()');
    const stopped = failsWith(client.query('SELECT count(*) FROM generate_series(1, 100000000000)'), '57014');
    await eventually(async () =>
      expect(await sql(`SELECT state FROM pg_stat_activity WHERE pid = ${id}`)).toEqual([['active']]),
    );
    const key = Buffer.alloc(16);
    for (const [index, word] of [16, 80877102, client.processID, client.secretKey].entries())
      key.writeInt32BE(word, index * 4);
    connect(engine.sqlPort, '127.0.0.1')
      .on('error', () => {})
      .end(key);
    await stopped;
  });

  test('fetches a cursor in steps', async () => {
    await sql('DECLARE steps CURSOR WITH HOLD FOR SELECT generate_series(1, 3)');
    expect(await sql('FETCH 2 FROM steps')).toEqual([['1'], ['2']]);
    expect(await sql('FETCH ALL FROM steps')).toEqual([['3']]);
  });

  test('follows a subscription from its present rows on', async () => {
    await sql('CREATE TABLE feed (id int PRIMARY KEY, n int); INSERT INTO feed VALUES (1, 1)');
    await sql("CREATE SUBSCRIPTION news FROM feed WITH (retention = '1h')");
    await sql('DECLARE follower SUBSCRIPTION CURSOR FOR news FULL');
    await sql('UPDATE feed SET n = 2');
    const rows = await sql("FETCH 10 FROM follower WITH (timeout = '5s')");
    expect(rows.map((row) => row.slice(0, 3).join(' '))).toEqual([
      '1 1 Insert',
      '1 1 UpdateDelete',
      '1 2 UpdateInsert',
    ]);
  });

  test('needs the password and the privileges of its user', async () => {
    await sql("CREATE USER reader PASSWORD 'first'; CREATE TABLE private (n int)");
    await failsWith(engine.connect({ user: 'reader', password: 'wrong' }), '28P01');
    const client = await engine.connect({ user: 'reader', password: 'first' });
    await failsWith(client.query('SELECT * FROM private'), '42501');
    await sql('GRANT SELECT ON private TO reader');
    expect(await column(client, 'SELECT count(*) FROM private')).toEqual(['0']);
  });

  test('reads and prints a regclass as a name', async () => {
    expect(await sql('SELECT $1::regclass, $1::regclass::oid', ['pg_catalog.pg_class'])).toEqual([
      ['pg_class', '1259'],
    ]);
  });

  test('takes a literal beside || as text, unless the other side is an array', async () => {
    expect(await sql("SELECT 'v' || 1, 2 || 'v', '{1}' || ARRAY[2]")).toEqual([['v1', '2v', '{1,2}']]);
  });

  test('can read every system relation', async () => {
    const names = await sql(
      "SELECT table_schema || '.' || table_name FROM information_schema.tables WHERE table_schema <> 'public'",
    );
    expect(names).toContainEqual(['rw_catalog.rw_actors']);
    for (const [name] of names) await sql(`SELECT * FROM ${name}`);
  });
});

test('a webhook takes rows only with its token, and all of a request or none', async () => {
  await sql(
    "CREATE TABLE hook (id int, note text DEFAULT 'none') WITH (connector = 'webhook', webhook.token = 'sesame')",
  );
  const post = async (token, body) => {
    const url = `http://127.0.0.1:${engine.httpPort}/webhook/dev/public/hook`;
    return (await fetch(url, { method: 'POST', headers: { authorization: `Bearer ${token}` }, body })).status;
  };
  expect(await post('wrong', '{"id": 1}')).toBe(401);
  expect(await post('sesame', '[{"id": 2}, {"id": "x"}]')).toBe(400);
  expect(await post('sesame', '{"id": 3}\n{"ID": 4, "note": "hi"}\n')).toBe(200);
  expect((await sql('SELECT * FROM hook')).join(';')).toBe('3,none;4,hi');
  expect(String(await sql('SHOW CREATE TABLE hook'))).not.toContain('sesame');
});

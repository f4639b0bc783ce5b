import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { WEIR } from '../../harness/cluster/engine.js';
import { Up } from '../../harness/cluster/up.js';
import { documentedSeries } from '../../harness/rigs/metrics-page.js';
import { cluster, orders, TOTALS, view } from '../../harness/stories/scaling-story.js';
import { eventually } from '../../harness/system/eventually.js';
import { statusAs } from '../../harness/system/http.js';

/** It would clear a terminal, by ESC and by the one-byte CSI, and turn the rest of the line around. */
const ODD = 'odd\x1b[2J\x9b2J\u202e';
const ODD_ESCAPED = 'odd\\u001b[2J\\u009b2J\\u202e';
const CONTROL = /[^\P{Cc}\n]|\u202e/u;

const up = new Up();

function start(args: string[], env = {}) {
  const [verb, ...rest] = args;
  const port = verb === 'validate' ? [] : ['--http-port', new URL(up.http).port];
  const child = spawn(process.execPath, [WEIR, verb, ...port, ...rest], {
    cwd: up.directory,
    env: { ...process.env, FORCE_COLOR: undefined, NO_COLOR: undefined, ...env },
  });
  const run = { child, stdout: '', stderr: '', ended: once(child, 'close') };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      run[stream] += text;
    });
  }
  return run;
}

async function weir(args: string[], env = {}, input = '') {
  const run = start(args, env);
  run.child.stdin.end(input);
  const [status] = await run.ended;
  return { status, stdout: run.stdout, stderr: run.stderr };
}

const jsonOf = async (...args: string[]) => JSON.parse((await weir([...args, '-o', 'json'])).stdout);

beforeAll(async () => {
  up.write('shop.yaml', [cluster(1), orders, view('customer-totals', TOTALS)].join('---'));
  await up.start();
  await up.printed(/customer-totals +Ready/);
  await up.sql(`INSERT INTO orders VALUES (1, 'ann', 5), (2, '${ODD}', NULL);
    CREATE TABLE "${ODD}" ("${ODD}" int PRIMARY KEY, "no" varchar(9) NOT NULL DEFAULT 'x');
    CREATE SOURCE bids (auction bigint, date_time timestamp, WATERMARK FOR date_time AS date_time - INTERVAL '5' SECOND)
      WITH (connector = 'nexmark', nexmark.table.type = 'Bid', nexmark.use.real.time = 'true',
        nexmark.min.event.gap.in.ns = '10000000');
    CREATE TABLE hook (n int) WITH (connector = 'webhook', webhook.token = 'hush');
    CREATE SCHEMA "Stats";
    CREATE FUNCTION twice(n bigint) RETURNS bigint LANGUAGE sql STRICT AS 'SELECT 2 * n';
    create materialized view "Stats"."Bid count" as select twice(count(*)) AS n from bids;
    CREATE VIEW plain AS SELECT * FROM "${ODD}";
    CREATE MATERIALIZED VIEW over_plain AS SELECT * FROM plain`);
  await up.sql(`ALTER TABLE "${ODD}" ADD COLUMN later numeric(5,2)`);
  await up.sql("ALTER SOURCE bids CONNECTOR WITH (nexmark.min.event.gap.in.ns = '20000000')");
});
afterAll(() => up.remove());

describe.concurrent('the verbs that change nothing', () => {
  test('status draws what reads what as a tree, in colour unless NO_COLOR is set', async () => {
    const { stdout } = await weir(['status'], { FORCE_COLOR: '1', NO_COLOR: '1' });
    expect(stdout).toMatch(/^default\/shop +cluster +Ready +1\/1 compute/m);
    expect(stdout).toMatch(/^└─ orders +table +Ready .*\n {3}└─ customer_totals +materialized view +Ready/m);
    expect(stdout).toMatch(/└─ Stats.Bid count +materialized view +Ready +\d+ +\d+ +made in SQL/);
    expect(stdout).toContain(ODD_ESCAPED);
    expect(stdout).not.toMatch(CONTROL);
    expect((await weir(['status'], { FORCE_COLOR: '1' })).stdout).toContain('\x1b[32mReady');
  });

  test('a wrong name, namespace or port is refused with what to do', async () => {
    const refusal = async (...args: string[]) => {
      const { status, stderr } = await weir(args);
      return `${status} ${stderr}`;
    };
    expect(await refusal('explain', 'customer_total')).toMatch(/^1 .*did you mean "customer_totals"/);
    expect(await refusal('top', '-n', 'other')).toBe('1 weir: there is no StreamingCluster in namespace other\n');
    expect(await refusal('status', '--http-port', String(up.pool.options.port))).toMatch(/^1 weir: no "weir up"/);
    expect(await statusAs('evil.example', `${up.http}/up/v1/resources`)).toBe(403);
  });

  test('sql prints tables and JSON, whatever the PG variables say', async () => {
    const query = ['sql', '-c', 'SELECT customer, amount FROM orders WHERE id < 3 ORDER BY id'];
    const { stdout } = await weir(query, { PGUSER: 'nobody', PGSSLMODE: 'require', PGOPTIONS: '-c nonsense=1' });
    expect(stdout.split('\n')).toEqual([
      'customer                   │ amount',
      '───────────────────────────┼───────',
      'ann                        │      5',
      `${ODD_ESCAPED} │   NULL`,
      '(2 rows)',
      '',
    ]);
    const { stdout: json } = await weir([...query, '-o', 'json']);
    expect(json).not.toMatch(CONTROL);
    expect(JSON.parse(json)).toEqual({
      tag: 'SELECT 2',
      columns: ['customer', 'amount'],
      rows: [
        ['ann', '5'],
        [ODD, null],
      ],
    });
  });

  test('sql runs a file up to its first error, and names the line', async () => {
    const script = "SELECT '😀;' AS a;\r\n-- a comment\r\nSELECT 1,\r\n  nope;\r\nSELECT 'never'";
    writeFileSync(join(up.directory, 'a.sql'), Buffer.from(`\ufeff${script}`, 'utf16le'));
    const { status, stdout, stderr } = await weir(['sql', '-f', 'a.sql']);
    expect([status, stdout]).toEqual([1, 'a\n───\n😀;\n(1 row)\n']);
    expect(stderr).toBe('a.sql:4: ERROR: column "nope" does not exist (SQLSTATE 42703)\n    nope\n    ^\n');
    expect((await weir(['sql'], {}, "COPY (SELECT 1, 'a,b') TO STDOUT CSV")).stdout).toBe('1,"a,b"\n');
    expect((await weir(['sql'], {}, 'COPY (SELECT 1 WHERE false) TO STDOUT')).stdout).toBe('');
  });

  test('top lists the actors of a view by busy time, with their rates', async () => {
    const { actors } = await eventually(async () => {
      const report = await jsonOf('top', '"Stats"."Bid count"', '--interval', '1');
      expect(report.actors.some(({ rowsInPerSecond, skew }) => rowsInPerSecond > 0 && skew === 1)).toBe(true);
      return report;
    });
    expect(new Set(actors.map(({ relation }) => relation))).toEqual(new Set(['Stats.Bid count']));
    const busy = actors.map((actor) => actor.busy ?? -1);
    expect(busy).toEqual(busy.toSorted((a, b) => b - a));
  });

  test('explain shows the running fragments of a view, given the name of its resource', async () => {
    const { stdout } = await weir(['explain', 'customer-totals']);
    const running = await up.sql(`SELECT fragment_id FROM rw_catalog.rw_fragment_parallelism
      WHERE name = 'customer_totals' ORDER BY 1 DESC`);
    expect([...stdout.matchAll(/^Fragment (\d+) \(hash, 1 actor\)/gm)].map(([, id]) => [id])).toEqual(running);
    expect(stdout).toContain(`Exchange by (customer) from fragment ${running[1]}`);
  });
});

test('/metrics covers every process, with the types and labels that the manual gives', async () => {
  const text = await up.metrics();
  const documented = documentedSeries();
  const served = [...text.matchAll(/^# TYPE (weir_\w+) (\w+)/gm)];
  expect(served.map(([, name]) => name)).toEqual(
    expect.arrayContaining(['weir_actor_vnodes', 'weir_frontend_sessions', 'weir_resource_ready']),
  );
  for (const [, name, type] of served) {
    expect(documented.get(name)?.type, name).toBe(type);
    const [, labels] = new RegExp(`^${name}(?:_count)?(\\{.*\\})? `, 'm').exec(text) ?? [];
    if (labels)
      expect([...labels.matchAll(/[{,](\w+)="/g)].map(([, label]) => label).sort(), name).toEqual(
        documented.get(name).labels.sort(),
      );
  }
});

test('Ctrl-C cancels the statement that sql runs', async () => {
  const run = start(['sql', '-c', 'SELECT count(*) FROM generate_series(1, 100000000000)']);
  onTestFinished(() => void run.child.kill());
  const running = "SELECT 1 FROM pg_stat_activity WHERE state = 'active' AND application_name = 'weir'";
  await eventually(async () => expect(await up.sql(running)).toHaveLength(1));
  run.child.kill('SIGINT');
  expect([(await run.ended)[0], run.stderr]).toEqual([130, expect.stringContaining('57014')]);
});

test('watch prints the rows and then each change, and leaves nothing behind even when killed', async () => {
  const run = start(['watch', 'customer_totals']);
  onTestFinished(() => void run.child.kill());
  await eventually(() => expect(run.stdout).toMatch(/at start +ann +5\n/));
  await up.sql("INSERT INTO orders VALUES (3, 'ann', 2)");
  await eventually(() => expect(run.stdout).toMatch(/U- +ann +5\n.* U\+ +ann +7\n/));
  expect(run.stdout).not.toMatch(CONTROL);
  run.child.kill('SIGKILL');
  await eventually(async () => expect(await up.sql('SHOW SUBSCRIPTIONS')).toEqual([]));
});

test("backup takes one, which the cluster's status then lists", async () => {
  const taken = await jsonOf('backup', 'before-sale');
  expect(taken).toEqual({ name: 'before-sale', epoch: expect.any(Number), bytes: expect.any(Number) });
  await eventually(async () => expect(await jsonOf('backup', '--list')).toEqual({ backups: [taken] }));
  expect((await weir(['backup', 'before-sale'])).stderr).toContain('backup before-sale exists');
});

test('exported manifests are valid, and adopt the objects without building any again', async () => {
  const [whole, fresh] = await Promise.all([weir(['export']), weir(['export', '--unmanaged'])]);
  expect(whole.stdout).not.toMatch(CONTROL);
  expect(whole.stderr.split('\n')).toEqual([
    expect.stringMatching(/^table odd.*cannot say NOT NULL/),
    'table hook: credentials cannot be read back; put webhook.token in Secret hook-connector',
    'view plain is left out: no kind of resource stands for it',
    expect.stringMatching(/^materialized view over_plain is left out: .*"plain" does not exist/),
    '',
  ]);
  writeFileSync(join(up.directory, 'all.yaml'), whole.stdout);
  expect((await weir(['validate', 'all.yaml'])).stdout).toBe('8 manifests are valid\n');
  const specs = new Map(parseAllDocuments(fresh.stdout).map((each) => [each.toJS().metadata.name, each.toJS().spec]));
  expect([...specs.keys()]).toEqual(['odd-2j-2j', 'bids', 'hook', 'twice', 'stats-bid-count']);
  expect(specs.get('twice')).toMatchObject({ strict: true, code: 'SELECT 2 * n' });
  expect(specs.get('bids').connector.nexmark.eventsPerSecond).toBe(50);
  expect(whole.stdout).not.toContain('hush');
  expect(specs.get('bids').watermark).toEqual({ column: 'date_time', delay: '5 SECOND' });
  expect(specs.get('odd-2j-2j').columns).toEqual([
    { name: ODD, type: 'integer' },
    { name: 'no', type: 'character varying(9)', default: "'x'" },
    { name: 'later', type: 'numeric(5,2)' },
  ]);

  const identity = `SELECT id FROM rw_catalog.rw_relations UNION ALL SELECT id FROM rw_catalog.rw_functions
    UNION ALL SELECT fragment_id FROM rw_catalog.rw_fragments ORDER BY 1`;
  const before = await up.sql(identity);
  const secret =
    '{ apiVersion: v1, kind: Secret, metadata: { name: hook-connector }, stringData: { webhook.token: a } }';
  up.write('adopted.yaml', `${secret}\n${fresh.stdout}`);
  for (const name of specs.keys()) await up.printed(new RegExp(`/${name} +Ready`));
  expect(await up.sql(identity)).toEqual(before);
  expect(up.output).not.toMatch(CONTROL);
});

test('export names all that it leaves out, also what only the catalog knows', async () => {
  for (const statement of [
    'CREATE DATABASE other',
    'CREATE USER ann',
    'CREATE SCHEMA vacant',
    'CREATE TYPE pair AS (a int, b int)',
    "CREATE SECRET key WITH (backend = 'meta') AS 'hush'",
    'CREATE TABLE late (a timestamp, b timestamp CHECK (b > a), WATERMARK FOR a AS b) APPEND ONLY',
    'ALTER TABLE late SET dml_rate_limit = 5',
    "COMMENT ON COLUMN late.a IS 'when'",
    'GRANT SELECT ON orders TO ann',
    'CREATE INDEX by_customer ON orders (customer)',
    'CREATE TABLE squatter (n int)',
  ])
    await up.sql(statement);
  up.write('squatter.yaml', view('squatter', 'SELECT id FROM orders'));
  await up.printed(/squatter +NameTaken/);
  const lines = (await weir(['export'])).stderr.trim().split('\n');
  expect(lines.map((line) => line.replace(/ is left out: .*|;.*/, ''))).toEqual([
    'StreamSource hook: it needs Secret hook-connector, which is not exported',
    'table late: its manifest cannot say option dml_rate_limit, CHECK, its watermark',
    'view plain',
    'index by_customer',
    'table squatter',
    'materialized view over_plain',
    'database other',
    'user ann',
    'schema vacant',
    'a grant on table orders',
    'type pair',
    'secret key',
    'a comment on table late',
  ]);
});

test('a function can be edited into an aggregate', async () => {
  const manifest = (
    fields: string,
  ) => `{ apiVersion: weir.dev/v1alpha1, kind: StreamFunction, metadata: { name: tally },
    spec: { clusterRef: { name: shop }, arguments: [{ name: n, type: int }], returns: int, ${fields} } }`;
  up.write('tally.yaml', manifest('language: sql, code: SELECT n'));
  await up.printed(/tally +Ready/);
  const code = 'export const create_state = () => 0; export const accumulate = (sum, n) => sum + n;';
  up.write('tally.yaml', manifest(`language: javascript, aggregate: true, code: "${code}"`));
  await up.printed(/tally +Updated/);
  const { stdout } = await weir(['sql', '-o', 'json', '-c', 'SELECT tally(n) FROM generate_series(1, 3) n']);
  expect(JSON.parse(stdout).rows).toEqual([['6']]);
});

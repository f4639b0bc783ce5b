import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { TestEngine } from '../../harness/cluster/engine.js';
import { Up } from '../../harness/cluster/up.js';
import { cluster, view } from '../../harness/stories/scaling-story.js';
import { eventually } from '../../harness/system/eventually.js';

const engine = new TestEngine({ barrierIntervalMs: 50 });
const sql = (text: string) => engine.sql(text);
const losses = (name: string, counts: object | undefined) =>
  eventually(async () => expect((await engine.job(name)).degraded?.counts).toEqual(counts));
beforeAll(() => engine.start());
afterAll(() => engine.stop());

test('a view over existing rows has the windows that are closed, and so has its replacement from the start', async () => {
  const define = (sum: string) =>
    sql(`CREATE OR REPLACE MATERIALIZED VIEW per_minute AS SELECT window_start, ${sum} AS n
      FROM tumble(taps, at, interval '1 minute') GROUP BY window_start EMIT ON WINDOW CLOSE`);
  await sql(`CREATE TABLE taps (at timestamp, n int, WATERMARK FOR at AS at - interval '5 s') APPEND ONLY;
    INSERT INTO taps VALUES ('2026-01-01 00:00:10', 1), ('2026-01-01 00:01:10', 2), ('2026-01-01 00:05:00', 4)`);
  await define('sum(n)');
  expect(await sql('SELECT n FROM per_minute ORDER BY 1')).toEqual([['1'], ['2']]);
  await define('sum(n) * 10');
  expect(await sql('SELECT n FROM per_minute ORDER BY 1')).toEqual([['10'], ['20']]);
});

test('late rows and failed expressions degrade their jobs, through a restart, until they are suspended', async () => {
  await sql('CREATE MATERIALIZED VIEW shares AS SELECT 1 / n AS share FROM taps');
  await sql(`INSERT INTO taps VALUES ('2026-01-01 00:00:11', 1), ('2026-01-01 00:05:01', 0)`);
  await losses('shares', { FailedExpressions: 1 });
  await engine.crash('meta');
  await losses('taps', { LateRows: 1 });
  expect(await engine.metric('weir_job_degraded')).toBe(2);
  await sql('ALTER MATERIALIZED VIEW shares SUSPEND; ALTER MATERIALIZED VIEW shares RESUME');
  await losses('shares', undefined);
});

test("with on_error = 'fail' a view shows no NULL for an error, and is mended by replacing it", async () => {
  const define = () =>
    sql(`CREATE OR REPLACE MATERIALIZED VIEW strict WITH (on_error = 'fail') AS SELECT 6 / n AS v FROM parts`);
  await sql('CREATE TABLE parts (n int); INSERT INTO parts VALUES (0), (2)');
  await expect(define()).rejects.toThrow('division by zero');
  await sql('DELETE FROM parts WHERE n = 0');
  await define();
  await sql('INSERT INTO parts VALUES (0)');
  await expect(sql('SELECT * FROM strict')).rejects.toThrow('division by zero');
  await sql('DELETE FROM parts WHERE n = 0');
  await define();
  expect(await sql('SELECT * FROM strict')).toEqual([['3']]);
});

test('weir up says that a source has skipped its records, and that a view has made a value NULL or failed of it', async () => {
  const up = new Up();
  onTestFinished(() => up.remove());
  up.write('cluster.yaml', cluster(1));
  up.write('counts.csv', 'n\nx\ny\n0\n');
  const spec =
    'clusterRef: { name: shop }, columns: [{ name: n, type: int }], connector: { files: { path: ./counts.csv, format: csv } }';
  up.write(
    'counts.yaml',
    `{ apiVersion: weir.dev/v1alpha1, kind: StreamSource, metadata: { name: counts }, spec: { ${spec} } }`,
  );
  up.write('view.yaml', view('shares', 'SELECT 1 / n AS share FROM counts'));
  await up.start();
  await up.printed(/counts +Degraded: it skipped 2 bad records/);
  await up.printed(/shares +Degraded: .* 1 failed expression;/);
  up.write('view.yaml', `${view('shares', 'SELECT 1 / n AS share FROM counts')}  onError: fail\n`);
  await up.printed(/shares +BuildFailed: .*division by zero; the earlier version goes on serving/);
  up.write('view.yaml', `${view('shares', 'SELECT 1 / (n + 1) AS share FROM counts')}  onError: fail\n`);
  await eventually(async () => expect(await up.sql('SELECT * FROM shares')).toEqual([['1']]));
});

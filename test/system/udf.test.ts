import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Up } from '../../harness/cluster/up.js';
import { cluster, metric, view } from '../../harness/stories/scaling-story.js';
import { eventually } from '../../harness/system/eventually.js';
import { rustModule } from '../../harness/udf/functions.js';

const streamFunction = (name: string, spec: object) =>
  JSON.stringify({
    apiVersion: 'weir.dev/v1alpha1',
    kind: 'StreamFunction',
    metadata: { name },
    spec: { clusterRef: { name: 'shop' }, ...spec },
  });
const configMap = (name: string, contents: object) =>
  JSON.stringify({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name }, ...contents });

const KEY_VALUE = { arguments: [{ name: 'pair', type: 'varchar' }], returns: 'struct<key varchar, value varchar>' };
const SPLIT = `export default (pair) => {
  const at = pair.indexOf('=');
  return at < 0 ? null : { key: pair.slice(0, at), value: pair.slice(at + 1) };
};`;
const grouped = (name: string) =>
  `SELECT (kv).key, sum((kv).value::int) AS total FROM (SELECT ${name}(pair) AS kv FROM pairs) WHERE kv IS NOT NULL GROUP BY 1`;

describe('functions under weir up', () => {
  const up = new Up();
  const rows = (query: string) => up.sql(`SELECT * FROM (${query}) AS q ORDER BY q`);
  const expectSame = async (name: string, query: string) =>
    expect(await rows(`TABLE ${name}`)).toEqual(await rows(query));
  const wasm = (declaration: string, rest = '') =>
    up.sql(`CREATE FUNCTION ${declaration} LANGUAGE wasm USING BASE64 '${rustModule().toString('base64')}' ${rest}`);

  beforeAll(async () => {
    up.write('cluster.yaml', cluster(1));
    up.write('split.yaml', streamFunction('split-pair', { ...KEY_VALUE, language: 'javascript', code: SPLIT }));
    const configMapRef = { name: 'module', key: 'functions.wasm.gz' };
    up.write('key-value.yaml', streamFunction('key-value', { ...KEY_VALUE, language: 'wasm', configMapRef }));
    up.write(
      'module.yaml',
      configMap('module', { binaryData: { 'functions.wasm.gz': rustModule().toString('base64') } }),
    );
    await up.start();
    await up.printed(/split-pair +Ready/);
    await up.printed(/key-value +Ready/);
  });
  afterAll(() => up.remove());

  test('key_value feeds a grouped view in both languages, through a rescale and a restart', async () => {
    await up.sql(`CREATE TABLE pairs (id int PRIMARY KEY, pair varchar);
      CREATE AGGREGATE total(n int) RETURNS bigint LANGUAGE javascript AS $$
        export const create_state = () => 0, accumulate = (sum, n) => sum + n, retract = (sum, n) => sum - n; $$;
      CREATE MATERIALIZED VIEW by_aggregate AS SELECT id % 5 AS g, total(id) FROM pairs GROUP BY 1`);
    up.write('views.yaml', `${view('by-js', grouped('split_pair'))}---${view('by-wasm', grouped('key_value'))}`);
    await up.printed(/by-js +Ready/);
    await up.printed(/by-wasm +Ready/);
    const changeAndCheck = async (from: number) => {
      await up.sql(
        `INSERT INTO pairs SELECT n, 'k' || n % 7 || '=' || n FROM generate_series(${from}, ${from + 199}) n`,
      );
      await up.sql(
        `UPDATE pairs SET pair = 'none' WHERE id % 11 = ${from % 11}; DELETE FROM pairs WHERE id % 13 = ${from % 13}`,
      );
      const expected = `SELECT split_part(pair, '=', 1), sum(split_part(pair, '=', 2)::int) FROM pairs WHERE pair <> 'none' GROUP BY 1`;
      for (const name of ['by_js', 'by_wasm']) await expectSame(name, expected);
      await expectSame('by_aggregate', 'SELECT id % 5, sum(id) FROM pairs GROUP BY 1');
      expect(await up.sql('TABLE by_wasm')).toHaveLength(7);
    };
    await changeAndCheck(0);
    up.write('cluster.yaml', cluster(2));
    await up.printed(/shop +Ready: 2 compute pods/);
    const workers = 'SELECT count(DISTINCT worker_id) FROM rw_actors';
    await eventually(async () => expect(await up.sql(workers)).toEqual([['2']]));
    await changeAndCheck(200);
    await up.stop();
    await up.start();
    await up.printed(/by-wasm +Ready/);
    await changeAndCheck(400);
    await expect(up.sql('DROP FUNCTION key_value')).rejects.toMatchObject({ code: '2BP01' });
  });

  test('a function follows its ConfigMap, and says when its type differs from the module’s', async () => {
    const configMapRef = { name: 'code', key: 'f.js' };
    const spec = {
      language: 'javascript',
      returns: 'int',
      configMapRef,
      strict: true,
      timeout: '2s',
      memoryLimit: '32Mi',
    };
    up.write('version.yaml', streamFunction('code-version', { ...spec, arguments: [{ type: 'int' }] }));
    for (const version of ['1', '2']) {
      up.write('code.yaml', configMap('code', { data: { 'f.js': `return ${version}` } }));
      await eventually(async () =>
        expect(await up.sql('SELECT code_version(0), code_version(NULL)')).toEqual([[version, null]]),
      );
    }
    const code = rustModule().toString('base64');
    up.write('answer.yaml', streamFunction('answer', { language: 'wasm', returns: 'text', code }));
    await up.printed(/declared as answer\(\)->string, but the module has answer\(\)->int32/);
  });

  test('results that depend on chance leave with their rows', async () => {
    await up.sql(`BEGIN;
      CREATE TABLE dice (id int PRIMARY KEY, g int);
      CREATE FUNCTION roll(n int) RETURNS float8 IMMUTABLE LANGUAGE javascript AS 'return Math.random()';
      CREATE FUNCTION rolls(n int) RETURNS TABLE (x float8) LANGUAGE javascript AS 'do yield Math.random(); while (Math.random() < 0.5)';
      CREATE AGGREGATE any_roll(n int) RETURNS float8 LANGUAGE javascript AS $$
        export const create_state = () => 0, accumulate = Math.random, retract = Math.random, finish = Math.random; $$;
      CREATE MATERIALIZED VIEW rolled AS SELECT x, count(*) FROM (
        SELECT roll(id) AS x FROM dice UNION ALL SELECT id FROM dice WHERE roll(id) < 0.5
        UNION ALL SELECT x FROM dice, rolls(id) UNION ALL SELECT rolls(id) FROM dice
        UNION ALL SELECT any_roll(id) FROM dice GROUP BY g UNION ALL SELECT max(roll(id)) FROM dice GROUP BY g
        UNION ALL SELECT any_roll(id) OVER (PARTITION BY g ORDER BY id) FROM dice
        UNION ALL SELECT a.id FROM dice a JOIN dice b ON a.g = b.g AND roll(a.id + b.id) < 0.5) GROUP BY x;
      COMMIT`);
    await up.sql('INSERT INTO dice SELECT n, n % 4 FROM generate_series(1, 40) n');
    await up.sql('UPDATE dice SET g = g + 1 WHERE id % 3 = 0');
    expect((await up.sql('TABLE rolled')).length).toBeGreaterThan(160);
    await up.sql('DELETE FROM dice');
    expect(await up.sql('TABLE rolled')).toEqual([]);
  });

  test('an aggregate without retract follows deletes, DISTINCT and ORDER BY', async () => {
    await up.sql(`CREATE TABLE words (id int PRIMARY KEY, word text);
      CREATE AGGREGATE joined(word text) RETURNS text LANGUAGE javascript AS $$
        export const create_state = () => '', accumulate = (text, word) => text + word; $$;
      CREATE MATERIALIZED VIEW line AS SELECT joined(word ORDER BY id DESC) a, joined(DISTINCT word ORDER BY word) b FROM words`);
    await up.sql(`INSERT INTO words VALUES (1, 'b'), (2, 'c'), (3, 'a'), (4, 'b')`);
    await up.sql('DELETE FROM words WHERE id = 2');
    expect(await up.sql('TABLE line')).toEqual([['bab', 'ab']]);
  });

  test('an endless loop is a row error in a view, and fails a SELECT', async () => {
    const limit = "WITH (timeout = '50ms')";
    await wasm('misbehave(varchar) RETURNS varchar', limit);
    await up.sql(`CREATE TABLE orders (id int PRIMARY KEY, how varchar);
      CREATE FUNCTION stall(how varchar) RETURNS varchar LANGUAGE javascript AS $$ while (how === 'loop'); return how $$ ${limit};
      CREATE MATERIALIZED VIEW outcomes AS SELECT how, count(*) AS n, count(misbehave(how)) AS w, count(stall(how)) AS j FROM orders GROUP BY how`);
    await up.sql(
      `INSERT INTO orders SELECT n, CASE WHEN n % 2 = 0 THEN 'loop' ELSE 'fine' END FROM generate_series(1, 100) n`,
    );
    expect(await rows('TABLE outcomes')).toEqual([
      ['fine', '50', '50', '50'],
      ['loop', '50', '0', '0'],
    ]);
    await eventually(async () => expect(await up.sql('SELECT DISTINCT code FROM rw_row_errors')).toEqual([['57014']]));
    for (const name of ['misbehave', 'stall'])
      await expect(up.sql(`SELECT ${name}(how) FROM orders`)).rejects.toThrow(
        `function ${name}: ran past its time limit of 50 ms`,
      );
    await up.sql('DELETE FROM orders');
    expect(await up.sql('TABLE outcomes')).toEqual([]);
    expect(metric(await up.metrics(), 'weir_recoveries_total')).toBe(0);
  });

  test('table functions, named types, defaults and generated columns work together', async () => {
    await up.sql('CREATE TYPE pair AS (key varchar, value varchar)');
    await wasm('key_values(varchar) RETURNS SETOF pair');
    await up.sql(`CREATE TABLE lines (line varchar, version int DEFAULT code_version(0), first varchar AS (split_pair(line)).key);
      CREATE MATERIALIZED VIEW entries AS SELECT first, version, kv.* FROM lines, key_values(line) WITH ORDINALITY kv`);
    await up.sql(`INSERT INTO lines (line) VALUES ('a=1,b=2'), ('x')`);
    expect(await rows('TABLE entries')).toEqual([
      ['a', '2', 'a', '1', '1'],
      ['a', '2', 'b', '2', '2'],
    ]);
    await expect(up.sql('DROP FUNCTION code_version')).rejects.toMatchObject({ code: '2BP01' });
  });
});

import { parseArgs } from 'node:util';
import { TestEngine } from '../harness/cluster/engine.js';
import { rustModule } from '../harness/udf/functions.js';
import { percentile, printTable } from './figures.js';

// Each figure is the rows of a table over the time that one materialized view takes to read them, on one slot.

const RUNS = 3;
const PAIR = 'struct<key varchar, value varchar>';

const WORKLOADS: Record<string, Record<string, string>> = {
  'divide(int, int)': {
    'built-in': 'sum(a / b)',
    SQL: 'sum(sql.divide(a, b))',
    JavaScript: 'sum(js.divide(a, b))',
    WebAssembly: 'sum(wasm.divide(a, b))',
  },
  'key_value(varchar)': {
    'built-in': "sum(length(split_part(pair, '=', 2)))",
    SQL: 'sum(length((sql.key_value(pair)).value))',
    JavaScript: 'sum(length((js.key_value(pair)).value))',
    WebAssembly: 'sum(length((wasm.key_value(pair)).value))',
  },
};

function setup(rows: number): string[] {
  const module = `LANGUAGE wasm USING BASE64 '${rustModule().toString('base64')}'`;
  return [
    'CREATE SCHEMA sql; CREATE SCHEMA js; CREATE SCHEMA wasm',
    'CREATE FUNCTION sql.divide(a int, b int) RETURNS int RETURN a / b',
    `CREATE FUNCTION sql.key_value(pair varchar) RETURNS ${PAIR} LANGUAGE sql
      AS $$ SELECT split_part(pair, '=', 1), split_part(pair, '=', 2) $$`,
    `CREATE FUNCTION js.divide(a int, b int) RETURNS int LANGUAGE javascript
      AS $$ return Math.trunc(a / b); $$`,
    `CREATE FUNCTION js.key_value(pair varchar) RETURNS ${PAIR} LANGUAGE javascript
      AS $$ const at = pair.indexOf('='); return { key: pair.slice(0, at), value: pair.slice(at + 1) }; $$`,
    `CREATE FUNCTION wasm.divide(int, int) RETURNS int ${module}`,
    `CREATE FUNCTION wasm.key_value(varchar) RETURNS ${PAIR} ${module}`,
    'CREATE TABLE input (a int, b int, pair varchar) APPEND ONLY',
    `INSERT INTO input SELECT n, 1 + n % 1000, 'key' || n % 1000 || '=' || n FROM generate_series(1, ${rows}) n`,
  ];
}

async function measure(engine: TestEngine, expression: string): Promise<{ seconds: number; result: string | null }> {
  const started = performance.now();
  await engine.sql(`CREATE MATERIALIZED VIEW measured AS SELECT ${expression} FROM input`);
  const seconds = (performance.now() - started) / 1000;
  const [[result]] = await engine.sql('TABLE measured');
  await engine.sql('DROP MATERIALIZED VIEW measured');
  return { seconds, result };
}

export async function run(args: string[]): Promise<void> {
  const options = { json: { type: 'boolean' }, rows: { type: 'string', default: '2000000' } } as const;
  const { values } = parseArgs({ args, options });
  const rows = Number(values.rows);
  const figures: { workload: string; language: string; rowsPerSecond: number }[] = [];
  const engine = await TestEngine.start({ workers: 1, slots: 1 });
  try {
    for (const statement of setup(rows)) await engine.sql(statement);
    for (const [workload, expressions] of Object.entries(WORKLOADS)) {
      const results = new Set<string | null>();
      for (const [language, expression] of Object.entries(expressions)) {
        const times: number[] = [];
        for (let run = 0; run < RUNS; run++) {
          const { seconds, result } = await measure(engine, expression);
          times.push(seconds);
          results.add(result);
        }
        figures.push({ workload, language, rowsPerSecond: Math.round(rows / percentile(times, 0.5)) });
      }
      if (results.size > 1) throw new Error(`the languages disagree on ${workload}: ${[...results].join(', ')}`);
    }
  } finally {
    await engine.stop();
  }
  if (values.json) return console.log(JSON.stringify({ rows, figures }));
  const figuresOf = (name: string): typeof figures => figures.filter(({ workload }) => workload === name);
  const names = Object.keys(WORKLOADS);
  printTable([
    ['rows/s', ...figuresOf(names[0]).map(({ language }) => language)],
    ...names.map((name) => [name, ...figuresOf(name).map(({ rowsPerSecond }) => rowsPerSecond)]),
  ]);
}

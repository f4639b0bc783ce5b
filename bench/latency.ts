import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import type pg from 'pg';
import { TestEngine } from '../harness/cluster/engine.js';
import { PostgresServer } from '../harness/servers/postgres-server.js';
import { percentile, printTable } from './figures.js';

const CUSTOMERS = 100_000;
const WRITES = 500;
const WRITE_PAUSE_MS = 20;
const READS = 20_000;

const ORDERS = 'CREATE TABLE orders (id bigint PRIMARY KEY, customer bigint, amount numeric)';
const FILL = `INSERT INTO orders SELECT n, n, n % 1000 FROM generate_series(1, ${CUSTOMERS}) n`;
const TOTALS = `CREATE MATERIALIZED VIEW totals AS
  SELECT customer, count(*) AS orders, sum(amount) AS total FROM orders GROUP BY customer`;
const READ = { name: 'read', text: 'SELECT orders, total FROM totals WHERE customer = $1' };

/** Visits every customer, in no order that a cache would like. */
const customerOf = (turn: number): number => ((turn * 7919) % CUSTOMERS) + 1;

/** Milliseconds. The first fifth of the runs is a warm-up. */
async function timed(count: number, pauseMs: number, step: (turn: number) => Promise<void>): Promise<number[]> {
  const times: number[] = [];
  for (let turn = 0; turn < count * 1.25; turn++) {
    const began = performance.now();
    await step(turn);
    times.push(performance.now() - began);
    if (pauseMs > 0) await sleep(pauseMs);
  }
  return times.slice(-count);
}

/** From sending an INSERT until another connection has read its effect. */
function writeToRead(writer: pg.Client, reader: pg.Client): Promise<number[]> {
  return timed(WRITES, WRITE_PAUSE_MS, async (turn) => {
    const customer = customerOf(turn);
    await writer.query('INSERT INTO orders VALUES ($1, $2, 1)', [CUSTOMERS + 1 + turn, customer]);
    const { rows } = await reader.query({ ...READ, values: [customer] });
    if (rows[0].orders !== '2') throw new Error('an acknowledged row is not in the view');
  });
}

function pointReads(client: pg.Client): Promise<number[]> {
  return timed(READS, 0, async (turn) => {
    const { rowCount } = await client.query({ ...READ, values: [customerOf(turn)] });
    if (rowCount !== 1) throw new Error(`a point read gave ${rowCount} rows`);
  });
}

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: { json: { type: 'boolean' } } });
  const times = new Map<string, number[]>();
  const engine = await TestEngine.start({ barrierIntervalMs: 1000 });
  try {
    for (const statement of [ORDERS, FILL, TOTALS]) await engine.sql(statement);
    times.set('INSERT until read from a view', await writeToRead(await engine.connect(), await engine.connect()));
    times.set('Point read, Weir', await pointReads(await engine.connect()));
  } finally {
    await engine.stop();
  }
  const postgres = await PostgresServer.start({ shared_buffers: '256MB' });
  try {
    const index = 'CREATE UNIQUE INDEX ON totals (customer)';
    for (const statement of [ORDERS, FILL, TOTALS, index, 'VACUUM ANALYZE']) await postgres.sql(statement);
    times.set('Point read, PostgreSQL', await pointReads(await postgres.connect()));
  } finally {
    await postgres.stop();
  }
  const figures = [...times].map(([name, all]) => ({
    name,
    medianMs: percentile(all, 0.5),
    p99Ms: percentile(all, 0.99),
  }));
  if (values.json) return console.log(JSON.stringify({ figures }));
  printTable([['What', 'Median ms', 'p99 ms'], ...figures.map(({ name, medianMs, p99Ms }) => [name, medianMs, p99Ms])]);
}

import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { parquetWriteBuffer } from 'hyparquet-writer';
import client from 'postgres';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { PostgresServer } from '../../harness/servers/postgres-server.js';
import { eventually } from '../../harness/system/eventually.js';
import { Rig } from './kafka/rig.js';

const rig = new Rig({ barrierIntervalMs: 100 });
const directory = mkdtempSync(join(tmpdir(), 'weir-door-'));
let postgres: PostgresServer;
beforeAll(async () => {
  postgres = await PostgresServer.start();
});
afterAll(async () => {
  await postgres?.stop();
  rmSync(directory, { recursive: true });
});

type Pair = [id: number, value: string | null];

const words = fc.stringMatching(/^[abé😀]{1,4} {0,2}$/u);
const decimals = fc.stringMatching(/^-?[1-9]\d?9?\.(\d{1,2}|\d\d[459]|995)$/);
const clocks = fc.stringMatching(/^[01]\d:59:59\.\d{1,6}$/);
const VALUES: Record<string, fc.Arbitrary<string>> = {
  'varchar(3)': words,
  'char(3)': words,
  'varchar(3) NOT NULL': words,
  'varchar(3)[]': words.map((word) => `{a,"${word}"}`),
  'numeric(4, 2)': decimals,
  smallint: fc.integer({ min: 32_760, max: 32_775 }).map(String),
  'timestamp(1)': clocks.map((clock) => `2026-12-31 ${clock}`),
  'time(0)': clocks,
  'interval(2)': clocks,
};

const asJson = ([id, v]: Pair): string => JSON.stringify({ id, v });
const asCsv = ([id, v]: Pair): string => `${id},${v === null ? '' : `"${v.replaceAll('"', '""')}"`}\n`;
const weir = (text: string, values?: unknown[]) => rig.engine.sql(text, values);
const ignore = (): void => {};

function fromFile(encode: string, content: (rows: Pair[]) => string | Buffer): Path {
  return async (name, columns, rows) => {
    mkdirSync(join(directory, name));
    writeFileSync(join(directory, name, 'f'), content(rows));
    const connector = `connector = 'posix_fs', posix_fs.root = '${join(directory, name)}'`;
    await weir(`CREATE TABLE ${name} ${columns} WITH (${connector}) FORMAT PLAIN ENCODE ${encode}`);
  };
}

/** Creates a table, and sends it the rows. Where a bad row would fail the others too, each goes alone. */
type Path = (name: string, columns: string, rows: Pair[]) => Promise<void>;

const PATHS: Record<string, Path> = {
  async insert(name, columns, rows) {
    await weir(`CREATE TABLE ${name} ${columns}`);
    for (const row of rows) await weir(`INSERT INTO ${name} VALUES ($1, $2)`, row).catch(ignore);
  },
  async copy(name, columns, rows) {
    await weir(`CREATE TABLE ${name} ${columns}`);
    const copy = async (row: Pair): Promise<void> => {
      const sql = client(rig.engine.url, { max: 1, fetch_types: false });
      const stream = await sql.unsafe(`COPY ${name} FROM STDIN CSV`).writable();
      stream.on('error', ignore).end(asCsv(row));
      await sql.end({ timeout: 1 });
    };
    await Promise.all(rows.map(copy));
  },
  async webhook(name, columns, rows) {
    await weir(`CREATE TABLE ${name} ${columns} WITH (connector = 'webhook', webhook.token = 't')`);
    const url = `http://127.0.0.1:${rig.engine.httpPort}/webhook/dev/public/${name}`;
    const headers = { authorization: 'Bearer t' };
    await Promise.all(rows.map((row) => fetch(url, { method: 'POST', headers, body: asJson(row) })));
  },
  csv: fromFile('CSV', (rows) => `id,v\n${rows.map(asCsv).join('')}`),
  json: fromFile('JSON', (rows) => `${rows.map(asJson).join('\n')}\n`),
  parquet: fromFile('PARQUET', (rows) => {
    const ids = { name: 'id', type: 'INT32' as const, data: rows.map(([id]) => id) };
    const values = { name: 'v', type: 'STRING' as const, data: rows.map(([, value]) => value) };
    return Buffer.from(parquetWriteBuffer({ columnData: [ids, values] }));
  }),
  async kafka(name, columns, rows) {
    await rig.kafka.createTopic(name, 1);
    await rig.kafka.produce(
      name,
      rows.map(([id, v]) => ({ value: { id, v } })),
    );
    await weir(`CREATE TABLE ${name} ${columns} ${rig.with(name)} FORMAT PLAIN ENCODE JSON`);
  },
  async cdc(name, columns, rows) {
    await postgres.sql(`CREATE TABLE ${name} (id int PRIMARY KEY, v text)`);
    for (const row of rows) await postgres.sql(`INSERT INTO ${name} VALUES ($1, $2)`, row);
    const { host, port, user, password, database } = postgres;
    await weir(`CREATE TABLE ${name} ${columns} WITH (connector = 'postgres-cdc', host = '${host}', port = '${port}',
      user = '${user}', password = '${password}', database = '${database}', table.name = '${name}')`);
  },
  async sink(name, columns, rows) {
    const bare = /, v (\w+)(?:\([\d, ]+\))?(\[\])?/.exec(
      columns.replace('smallint', 'int').replace(' char', ' varchar'),
    ) as string[];
    await weir(
      `CREATE TABLE ${name} ${columns}; CREATE TABLE ${name}_in (id int PRIMARY KEY, v ${bare[1]}${bare[2] ?? ''})`,
    );
    await weir(`CREATE SINK ${name}_sink INTO ${name} FROM ${name}_in`);
    for (const row of rows) await weir(`INSERT INTO ${name}_in VALUES ($1, $2)`, row);
  },
};

test.each(Object.keys(VALUES).map((type, index) => [type, index] as const))(
  "every way in stores in a column of %s what PostgreSQL's INSERT does",
  async (type, index) => {
    const values = [null, ...fc.sample(VALUES[type], { seed: 1, numRuns: 20 })];
    const rows = [...values.entries()];
    const columns = `(id int PRIMARY KEY, v ${type})`;
    await postgres.sql(`CREATE TABLE expected${index} ${columns}`);
    for (const row of rows) await postgres.sql(`INSERT INTO expected${index} VALUES ($1, $2)`, row).catch(ignore);
    const expected = await postgres.sql(`SELECT * FROM expected${index} ORDER BY id`);
    for (const [path, send] of Object.entries(PATHS)) await send(`by_${path}${index}`, columns, rows);
    for (const path of Object.keys(PATHS)) {
      const stored = () => weir(`SELECT * FROM by_${path}${index} ORDER BY id`);
      await eventually(async () => expect(await stored(), path).toEqual(expected), 8000);
    }
  },
);

import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import iconv from 'iconv-lite';
import postgres from 'postgres';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { TestEngine } from '../../../harness/cluster/engine.js';
import { eventually } from '../../../harness/system/eventually.js';

let engine: TestEngine;
beforeAll(async () => {
  engine = await TestEngine.start();
});
afterAll(() => engine?.stop());

async function copy(statement: string, pieces: Buffer[]): Promise<void> {
  const sql = postgres(engine.url, { max: 1, fetch_types: false, connect_timeout: 5 });
  try {
    await pipeline(Readable.from(pieces), await sql.unsafe(statement).writable());
  } finally {
    await sql.end({ timeout: 0 });
  }
}

async function post(table: string, body: string | Buffer): Promise<Response> {
  const url = `http://127.0.0.1:${engine.httpPort}/webhook/dev/public/${table}`;
  return fetch(url, { method: 'POST', headers: { authorization: 'Bearer sesame' }, body });
}

test('COPY and a webhook take UTF-16, keep long numbers exact, and guess no date', async () => {
  await engine.sql(
    "CREATE TABLE saved (n numeric, note text, day date) WITH (connector = 'webhook', webhook.token = 'sesame')",
  );
  const utf16 = (text: string) => iconv.encode(text, 'utf-16le', { addBOM: true });
  await copy(
    'COPY saved FROM STDIN CSV',
    [...utf16('1,é😀,\r\n')].map((byte) => Buffer.of(byte)),
  );
  // As psql sends it, which ends a line at its first NUL byte.
  const cut = Buffer.from([0xff, 0xfe, ...Buffer.from('n')]);
  await expect(copy('COPY saved FROM STDIN CSV HEADER', [cut])).rejects.toMatchObject({ code: '22021' });
  await copy("COPY saved FROM STDIN (FORMAT csv, ENCODING 'WIN1252')", [Buffer.from('2,\x80,\n', 'latin1')]);
  expect((await post('saved', utf16('{"n":9007199254740993.10,"note":"ü","day":"25/04/2026"}'))).status).toBe(200);
  expect(await (await post('saved', '{"day":"03/04/2026"}')).text()).toContain(
    'set the option date_order (options.date_order in a manifest)',
  );
  expect(await engine.sql('SELECT * FROM saved ORDER BY n')).toEqual([
    ['1', 'é😀', null],
    ['2', '€', null],
    ['9007199254740993.10', 'ü', '2026-04-25'],
  ]);
});

test('through SIGKILL of each process, a COPY or a POST is there once if it was answered, and whole or absent if not', async () => {
  await engine.sql("CREATE TABLE taken (batch int, n int) WITH (connector = 'webhook', webhook.token = 'sesame')");
  const numbers = Array.from({ length: 20 }, (_, n) => n);
  const answered: number[][] = [[], []];
  let [batches, isRunning] = [0, true];
  const senders = [
    (batch: number) =>
      copy(
        'COPY taken FROM STDIN CSV',
        numbers.map((n) => Buffer.from(`${batch},${n}\n`)),
      ),
    async (batch: number) =>
      expect((await post('taken', JSON.stringify(numbers.map((n) => ({ batch, n }))))).ok).toBe(true),
  ].map(async (send, index) => {
    while (isRunning) {
      await eventually(async () => {
        const batch = batches++;
        await send(batch);
        answered[index].push(batch);
      });
    }
  });
  const bothGoOn = async () => {
    const before = answered.map(({ length }) => length);
    await eventually(() => expect(answered.every(({ length }, index) => length > before[index] + 1)).toBe(true));
  };
  for (const name of ['c0', 'meta', 'frontend']) {
    await bothGoOn();
    await engine.restart(name);
  }
  await bothGoOn();
  isRunning = false;
  await Promise.all(senders);
  const stored = await engine.sql('SELECT batch, count(*), count(DISTINCT n) FROM taken GROUP BY batch');
  expect(stored.filter(([, count, distinct]) => count !== '20' || distinct !== '20')).toEqual([]);
  expect(stored.map(([batch]) => Number(batch))).toEqual(expect.arrayContaining(answered.flat()));
});

describe('without implicit_flush', () => {
  let lazy: TestEngine;
  beforeAll(async () => {
    // Nothing is committed unless something asks for it.
    lazy = await TestEngine.start({ barrierIntervalMs: 600_000 });
  });
  afterAll(() => lazy?.stop());

  async function sessionWithQueuedRow(table: string) {
    const client = await lazy.connect();
    await client.query(`CREATE TABLE ${table} (n int); SET implicit_flush = off`);
    await client.query(`INSERT INTO ${table} VALUES (1)`);
    await client.query('FLUSH');
    await client.query(`INSERT INTO ${table} VALUES (2)`);
    return client;
  }

  test('a session whose queued writes were lost with meta cannot write until a FLUSH has told it', async () => {
    const unharmed = await sessionWithQueuedRow('committed');
    const client = await sessionWithQueuedRow('lost');
    await lazy.crash('meta');
    for (const statement of ['INSERT INTO lost VALUES (3)', 'DELETE FROM lost', 'DROP TABLE lost', 'FLUSH']) {
      const failure = { code: '58000', message: expect.stringContaining('since its last FLUSH may be lost') };
      await expect(client.query(statement), statement).rejects.toMatchObject(failure);
    }
    await client.query('INSERT INTO lost VALUES (4)');
    await client.query('FLUSH');
    expect(await lazy.sql('SELECT n FROM lost ORDER BY n')).toEqual([['1'], ['4']]);
    await unharmed.query('FLUSH');
    expect(await lazy.sql('SELECT n FROM committed ORDER BY n')).toEqual([['1'], ['2']]);
  });

  test('a planned stop of meta commits the queue, and no session hears of a loss', async () => {
    const client = await sessionWithQueuedRow('kept');
    await lazy.kill('meta', 'SIGTERM');
    await lazy.startMeta();
    await client.query('FLUSH');
    expect(await lazy.sql('SELECT n FROM kept ORDER BY n')).toEqual([['1'], ['2']]);
  });
});

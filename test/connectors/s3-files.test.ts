import { gzipSync } from 'node:zlib';
import { DeleteObjectCommand, GetObjectCommand, ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestEngine } from '../../harness/cluster/engine.js';
import { S3_CREDENTIALS, S3Server } from '../../harness/servers/s3-server.js';
import { eventually } from '../../harness/system/eventually.js';

const Bucket = 'files';
let s3: S3Server;
let engine: TestEngine;

beforeAll(async () => {
  s3 = await S3Server.start(Bucket);
  engine = await TestEngine.start({ workers: 2, barrierIntervalMs: 100 });
}, 600_000);

afterAll(async () => {
  await engine?.stop();
  await s3?.stop();
});

function inBucket(more: string, key = S3_CREDENTIALS.accessKeyId): string {
  return `WITH (connector = 's3', s3.bucket_name = '${Bucket}', s3.region_name = 'us-east-1',
    s3.endpoint_url = '${s3.endpoint}', s3.credentials.access = '${key}',
    s3.credentials.secret = '${S3_CREDENTIALS.secretAccessKey}', ${more}) FORMAT PLAIN ENCODE`;
}

const put = (Key: string, Body: string | Uint8Array) => s3.client.send(new PutObjectCommand({ Bucket, Key, Body }));
const range = (from: number, count: number) => Array.from({ length: count }, (_, n) => from + n);
const shows = (query: string, text: string) =>
  eventually(async () => expect((await engine.sql(query)).join(';')).toBe(text));

async function linesUnder(Prefix: string): Promise<string[]> {
  const { Contents = [] } = await s3.client.send(new ListObjectsV2Command({ Bucket, Prefix }));
  const objects = await Promise.all(Contents.map(({ Key }) => s3.client.send(new GetObjectCommand({ Bucket, Key }))));
  const texts = await Promise.all(objects.map(({ Body }) => Body?.transformToString()));
  return texts.join('').split('\n').slice(0, -1);
}

test('objects are read and written exactly once through SIGKILL, a rescale and a restart of the server', async () => {
  // Longer than a block, so that reading needs the server all along.
  const csv = (from: number) =>
    `n,pad\n${range(from, 3000)
      .map((n) => `${n},${'x'.repeat(3000)}\n`)
      .join('')}`;
  await Promise.all([put('in/a.csv', csv(0)), put('in/b/b.csv.gz', gzipSync(csv(3000))), put('other/a.csv', csv(0))]);
  await engine.sql(`
    CREATE SOURCE input (n int, pad text) ${inBucket("match_pattern = 'in/**', refresh.interval.sec = 1, source_rate_limit = 300")} CSV;
    CREATE MATERIALIZED VIEW numbers AS SELECT n FROM input;
    CREATE SINK output FROM numbers ${inBucket("s3.path = 'out', path_partition_prefix = 'day', rollover_seconds = 0")} JSON`);
  const progresses = async () => {
    const [[count]] = await eventually(() => engine.sql('SELECT count(*) FROM numbers'));
    await shows(`SELECT count(*) > ${count} FROM numbers`, 't');
  };
  await progresses();
  await engine.restart('c0');
  await progresses();
  await s3.kill();
  await engine.connectorFails('numbers', /bucket "files"/);
  await s3.restart();
  await put('in/c.csv', csv(6000));
  await progresses();
  await engine.place('c1');
  await progresses();
  await engine.restart('meta');
  await engine.place('c0', 'c1');
  await engine.sql('ALTER SOURCE input SET source_rate_limit = DEFAULT');

  await shows('SELECT count(*), count(DISTINCT n) FROM numbers', '9000,9000');
  await eventually(async () => {
    const written = (await linesUnder('out/')).map((line) => JSON.parse(line).n);
    expect(written.sort((a, b) => a - b)).toEqual(range(0, 9000));
  });
  await engine.connectorRecovers('numbers');
  await engine.sql('DROP SOURCE input CASCADE');
});

test('a table of Parquet objects follows a replaced one, and a refresh removes the rows of a deleted one', async () => {
  const parquet = (ids: number[], v: string) => {
    const columnData = [
      { name: 'id', data: ids },
      { name: 'v', data: ids.map(() => v) },
    ];
    return new Uint8Array(parquetWriteBuffer({ columnData }));
  };
  await Promise.all([
    put('t/a b+é.parquet', parquet([1, 2], 'a')),
    put('t/b.parquet', parquet([3], 'b')),
    put('t/_SUCCESS', 'x'),
  ]);
  await engine.sql(
    `CREATE TABLE t (id int PRIMARY KEY, v text) ${inBucket("match_pattern = 't/*', refresh.interval.sec = 1")} PARQUET`,
  );
  await shows('SELECT * FROM t ORDER BY id', '1,a;2,a;3,b');
  await put('t/a b+é.parquet', parquet([1], 'c'));
  await s3.client.send(new DeleteObjectCommand({ Bucket, Key: 't/b.parquet' }));
  await shows('SELECT * FROM t ORDER BY id', '1,c;2,a;3,b');
  await engine.sql('REFRESH TABLE t');
  expect(await engine.sql('SELECT * FROM t')).toEqual([['1', 'c']]);
  await engine.sql('DROP TABLE t');
});

test('objects are found on every page of a long listing', async () => {
  for (const start of range(0, 22))
    await Promise.all(range(start * 50, 50).map((n) => put(`many/${n}.jsonl`, `{"n":${n}}`)));
  await engine.sql(`CREATE TABLE many (n int) ${inBucket("match_pattern = 'many/*99.jsonl'")} JSON`);
  await shows('SELECT count(*), min(n), max(n) FROM many', '11,99,1099');
  await engine.sql('DROP TABLE many');
});

test('a wrong key shows in the status of a source and of a sink, until it is altered', async () => {
  await put('keyed/a.jsonl', '{"n":1}');
  await engine.sql(`
    CREATE TABLE keyed (n int) APPEND ONLY ${inBucket("match_pattern = 'keyed/*'", 'wrong')} JSON;
    CREATE SINK keyed_copy FROM keyed ${inBucket("s3.path = 'copy/'", 'wrong')} CSV`);
  for (const name of ['keyed', 'keyed_copy']) await engine.connectorFails(name, /bucket "files"/);
  const mended = `CONNECTOR WITH (s3.credentials.access = '${S3_CREDENTIALS.accessKeyId}')`;
  await engine.sql(`ALTER TABLE keyed ${mended}; ALTER SINK keyed_copy ${mended}`);
  await eventually(async () => expect(await linesUnder('copy/')).toEqual(['n', '1']));
});

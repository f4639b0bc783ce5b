import { connect, createServer } from 'node:net';
import pg from 'pg';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { AS_TEXT } from '../../harness/cluster/engine.js';
import { clusterOf, secretOf, tableOf, viewOf } from '../../harness/cluster/manifests.js';
import { answersDuring, objectsStory } from '../../harness/stories/objects-story.js';
import { FolderStage } from '../../harness/stories/stage.js';
import { listenOnFreePort } from '../../harness/system/free-port.js';

const stage = new FolderStage();
beforeAll(() => {
  stage.write(clusterOf('shop'));
  return stage.up.start();
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(stage.up.output)));
afterAll(() => stage.up.remove());

objectsStory(stage);

/** Passes connections on to an SQL port, and notes each simple query. */
async function record(port: number) {
  const statements: string[] = [];
  const server = createServer((client) => {
    const upstream = connect(port, '127.0.0.1').on('error', () => client.destroy());
    client
      .on('error', () => upstream.destroy())
      .pipe(upstream)
      .pipe(client);
    // The client waits for each answer, so a message begins a packet.
    client.on('data', (bytes) => bytes[0] === 0x51 && statements.push(bytes.toString('utf8', 5, bytes.length - 1)));
  });
  onTestFinished(() => void server.close());
  return { statements, port: await listenOnFreePort(server) };
}

const NAME = '"\\w+"\\."\\w+"';
/** The forms in RisingWave's SQL reference that the operator may use. */
const RISINGWAVE = [
  'SET (search_path TO|streaming_parallelism =|background_ddl =) .+',
  'SELECT .+ FROM rw_catalog\\.rw_\\w+( WHERE relation_id = \\d+)?',
  `CREATE TABLE ${NAME} \\(.+\\)`,
  `CREATE MATERIALIZED VIEW ${NAME} AS\\sSELECT .+`,
  `ALTER TABLE ${NAME} ADD COLUMN .+`,
  `ALTER MATERIALIZED VIEW ${NAME} SWAP WITH "\\w+"`,
  `ALTER MATERIALIZED VIEW ${NAME} SET PARALLELISM = (\\d+|ADAPTIVE)`,
  `COMMENT ON TABLE ${NAME} IS '.+'`,
  `DROP MATERIALIZED VIEW IF EXISTS ${NAME}`,
].map((form) => new RegExp(`^${form}$`, 's'));

test("an external cluster's views are made, swapped and dropped in RisingWave's grammar", async () => {
  await stage.sql('create database elsewhere');
  await stage.sql("create user visitor superuser password 'open sesame'");
  const { port: realPort } = stage.up.pool.options;
  const { statements, port } = await record(realPort);
  const pool = new pg.Pool({ host: '127.0.0.1', port: realPort, user: 'root', database: 'elsewhere', types: AS_TEXT });
  onTestFinished(() => pool.end());
  const sql = async (text: string) => (await pool.query({ text, rowMode: 'array' })).rows;

  const external = { host: '127.0.0.1', port, database: 'elsewhere', credentialsSecretRef: { name: 'login' } };
  const cluster = clusterOf('remote', { external });
  await stage.apply(secretOf('login', { username: 'visitor', password: 'wrong' }), cluster);
  await stage.says(cluster, /^Unreachable: .*password authentication failed/);
  await stage.apply(secretOf('login', { username: 'visitor', password: 'open sesame' }));

  const remote = { clusterRef: { name: 'remote' } };
  const sums = (factor: number, more = {}) =>
    viewOf('far-sums', `SELECT id, sum(amount * ${factor}) AS s FROM far GROUP BY id`, { ...remote, ...more });
  const grand = viewOf('far-grand', 'SELECT sum(s) AS s FROM far_sums', remote);
  await stage.running(tableOf('far', { id: 'int', amount: 'int' }, remote), sums(1), grand);
  await sql('insert into far values (1, 10), (2, 20)');
  await stage.running(tableOf('far', { id: 'int', amount: 'int', note: 'text' }, remote), sums(1, { parallelism: 1 }));

  const read = () => sql('select s from far_grand');
  const answers = await answersDuring(read, async () => {
    await stage.running(sums(2));
    await stage.until(async () => expect(await sql('select count(*) from rw_materialized_views')).toEqual([['2']]));
    await stage.apply(viewOf('far-sums', 'SELECT id FROM far', remote));
    await stage.says(sums(2), /^InUse: the new query lacks column s bigint, which far_grand may use/);
  });
  expect(answers).toEqual(['30', '60']);

  await stage.remove(sums(2), grand);
  await stage.gone(sums(2), grand);
  expect(await sql('select name from rw_materialized_views')).toEqual([]);
  expect(statements.filter((statement) => !RISINGWAVE.some((form) => form.test(statement)))).toEqual([]);
  expect(RISINGWAVE.filter((form) => !statements.some((statement) => form.test(statement)))).toEqual([]);
});

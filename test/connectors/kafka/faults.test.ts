import { afterAll, expect, onTestFinished, test } from 'vitest';
import { KafkaBroker } from '../../../harness/servers/kafka-broker.js';
import { eventually } from '../../../harness/system/eventually.js';
import { Sabotage } from '../../chaos/sabotage.js';
import { numbered, Rig, range } from './rig.js';

const sabotage = new Sabotage();
const rig = new Rig({ workers: 2, barrierIntervalMs: 100, env: sabotage.env });
const { engine } = rig;
const PLAIN = 'FORMAT PLAIN ENCODE JSON';
afterAll(() => sabotage.close());

const count = async (table: string) => Number(await engine.sql(`SELECT count(*) FROM ${table}`));

async function expectEachOnce(topic: string, total: number) {
  const ids = (await rig.received(topic, total)).map(({ value }) => JSON.parse(value).id);
  expect(ids.sort((a, b) => a - b)).toEqual(range(0, total));
}

test('SourceChangeSplit: a new partition is read once, though meta dies before and after it commits the command', async () => {
  await rig.kafka.createTopic('growing');
  await engine.sql(`CREATE TABLE growing (id int) ${rig.with('growing')} ${PLAIN}`);
  await rig.kafka.produce('growing', numbered(0, 10));
  await rig.holdsEach('growing', 10);
  const grow = async (partition: number) => {
    await rig.kafka.addPartitions('growing', partition + 1);
    await rig.kafka.produce('growing', numbered(partition * 10, partition * 10 + 10, { partition }));
  };
  await grow(1);
  await rig.holdsEach('growing', 20);
  expect(await engine.commandCount('SourceChangeSplit')).toBe(2);
  await sabotage.crashMeta(engine, ['before SourceChangeSplit', 'after SourceChangeSplit'], () => grow(2));
  await rig.holdsEach('growing', 30);
  await engine.sql('DROP TABLE growing');
});

test('ConnectorPropsChange: a crash before its commit keeps the old options, and one after it the new', async () => {
  await rig.kafka.createTopic('locked', 2);
  await rig.kafka.produce('locked', numbered(0, 10));
  const login =
    "properties.security.protocol = 'SASL_PLAINTEXT', properties.sasl.username = 'plain', properties.sasl.password = SECRET pass";
  await engine.sql(`CREATE SECRET pass WITH (backend = 'meta') AS 'plain-secret';
    CREATE TABLE locked (id int) APPEND ONLY ${rig.with('locked', login, 'SASL_PLAINTEXT')} ${PLAIN};
    CREATE SINK relocked FROM locked ${rig.with('relocked', login, 'SASL_PLAINTEXT')} ${PLAIN}`);
  await expectEachOnce('relocked', 10);
  const rotate = (password: string) => engine.sql(`ALTER SECRET pass WITH (backend = 'meta') AS '${password}'`);
  await rotate('wrong');
  expect(await engine.commandCount('ConnectorPropsChange')).toBe(1);
  await rig.kafka.produce('locked', numbered(10, 20));

  await sabotage.crashMeta(engine, ['before ConnectorPropsChange'], () => rotate('plain-secret'));
  for (const name of ['locked', 'relocked']) await engine.connectorFails(name, /Invalid username or password/);
  expect(await count('locked')).toBe(10);
  await sabotage.crashMeta(engine, ['after ConnectorPropsChange'], () => rotate('plain-secret'));
  await rig.holdsEach('locked', 20);
  await expectEachOnce('relocked', 20);
  await engine.sql('DROP TABLE locked CASCADE');
});

test('a topic goes through a view to other topics exactly, across SIGKILLs, rescales and a broker restart', async () => {
  const { kafka } = rig;
  const TOTAL = 30_000;
  for (const topic of ['flow', 'copies', 'sums']) await kafka.createTopic(topic, 4);
  await kafka.produce(
    'flow',
    range(0, TOTAL).map((id) => ({ value: { id }, partition: id % 4 })),
  );
  // The limit keeps rows in flight at every fault.
  await engine.sql(`CREATE TABLE flow (id int) APPEND ONLY ${rig.with('flow', 'source_rate_limit = 25')} ${PLAIN};
    CREATE SINK copies FROM flow ${rig.with('copies')} ${PLAIN};
    CREATE SINK sums AS SELECT id % 7 AS k, count(*) AS n, sum(id) AS total FROM flow GROUP BY 1 ${rig.with('sums', "primary_key = 'k'")} FORMAT UPSERT ENCODE JSON`);
  const faults = [
    () => engine.crash('c0'),
    () => engine.place('c1'),
    () => engine.place('c0', 'c1'),
    () => sabotage.crashMeta(engine, ['before checkpoint'], async () => {}),
    async () => {
      await kafka.kill();
      for (const name of ['flow', 'copies']) await engine.connectorFails(name, /ECONNREFUSED/);
      await kafka.resume();
    },
    () => engine.crash('c1'),
  ];
  for (const fault of faults) {
    const delivered = (await kafka.consume('copies')).length;
    await rig.received('copies', delivered + 1);
    await fault();
  }
  expect(await count('flow')).toBeLessThan(TOTAL);
  await engine.sql('ALTER TABLE flow SET source_rate_limit = DEFAULT');
  await rig.holdsEach('flow', TOTAL);
  await expectEachOnce('copies', TOTAL);
  await eventually(async () => {
    const sent = (await kafka.consume('sums')).map(({ value }) => JSON.parse(value));
    for (const k of range(0, 7)) {
      const ids = range(0, TOTAL).filter((id) => id % 7 === k);
      const history = sent.filter((row) => row.k === k);
      expect(history.at(-1)).toEqual({ k, n: ids.length, total: ids.reduce((a, b) => a + b) });
      // A count that repeats or falls would be a change sent twice.
      expect(history.filter(({ n }, index) => n <= history[index - 1]?.n)).toEqual([]);
    }
  });
  await engine.sql('DROP TABLE flow CASCADE');
});

test('a partition that is far behind loses no row to the watermark when it moves, and a silent one closes windows', async () => {
  const { kafka } = rig;
  await kafka.createTopic('timed', 2);
  const at = (partition: number) => (id: number) => ({ value: { id, at: id }, partition });
  await kafka.produce('timed', [...range(0, 9000).map(at(0)), ...range(9000, 9010).map(at(1))]);
  await engine.sql(`CREATE TABLE timed (id int, at timestamp, WATERMARK FOR at AS at) APPEND ONLY ${rig.with('timed', 'source_rate_limit = 20')} ${PLAIN};
    CREATE MATERIALIZED VIEW hours AS SELECT window_start, count(*) FROM TUMBLE(timed, at, INTERVAL '1 hour') GROUP BY 1 EMIT ON WINDOW CLOSE`);
  await rig.shows('SELECT max(id), min(id) FROM timed', ['9009|0']);
  await engine.place('c0');
  await engine.place('c0', 'c1');
  await engine.sql('ALTER TABLE timed SET source_rate_limit = DEFAULT');
  await rig.holdsEach('timed', 9010);
  await kafka.produce('timed', [at(0)(20_000)]);
  await rig.shows('SELECT count FROM hours ORDER BY window_start', ['3600', '3600', '1810']);
  await engine.sql('DROP TABLE timed CASCADE');
});

test('a sink whose broker hangs stalls no write, and loses nothing in a crash or a scale-in', async () => {
  await engine.sql(
    `CREATE TABLE outbox (id int) APPEND ONLY; CREATE SINK posted FROM outbox ${rig.with('posted')} ${PLAIN}`,
  );
  const insert = (step: number) =>
    engine.sql(`INSERT INTO outbox SELECT * FROM generate_series(${step * 100}, ${step * 100 + 99})`);
  await insert(0);
  await expectEachOnce('posted', 100);
  const lag = () => engine.metric('weir_sink_lag_rows{');
  await eventually(async () => expect(await lag()).toBe(0));
  rig.kafka.signal('SIGSTOP');
  onTestFinished(() => rig.kafka.signal('SIGCONT'));
  const steps = [
    () => engine.place('c0'),
    () => engine.crash('c0'),
    () => engine.place('c1'),
    () => engine.place('c0', 'c1'),
  ];
  for (const [step, fault] of steps.entries()) {
    await insert(step + 1);
    await fault();
  }
  await rig.holdsEach('outbox', 500);
  await eventually(async () => expect(await lag()).toBe(400));
  rig.kafka.signal('SIGCONT');
  await expectEachOnce('posted', 500);
  await eventually(async () => expect(await lag()).toBe(0));
  await engine.sql('DROP TABLE outbox CASCADE');
});

test('a rate-limited sink resumes in the middle of an epoch', async () => {
  await engine.sql(`CREATE TABLE bulk (id int PRIMARY KEY);
    CREATE SINK trickle FROM bulk ${rig.with('trickle', "primary_key = 'id', sink_rate_limit = 20")} FORMAT UPSERT ENCODE JSON;
    INSERT INTO bulk SELECT * FROM generate_series(0, 4999)`);
  const { length } = await rig.received('trickle', 1);
  await Promise.all([engine.crash('c0'), engine.crash('c1')]);
  expect((await rig.received('trickle', length + 1)).length).toBeLessThan(5000);
  await engine.sql('ALTER SINK trickle SET sink_rate_limit = DEFAULT');
  await expectEachOnce('trickle', 5000);
  await engine.sql('DROP TABLE bulk CASCADE');
});

test('a source and a sink follow a partition to another broker', async () => {
  const { kafka } = rig;
  for (const topic of ['roaming', 'roamed']) await kafka.createTopic(topic, 2);
  await engine.sql(`CREATE TABLE roaming (id int) APPEND ONLY ${rig.with('roaming')} ${PLAIN};
    CREATE SINK roamed FROM roaming ${rig.with('roamed', "primary_key = 'id'")} ${PLAIN}`);
  const second = await KafkaBroker.start(kafka);
  onTestFinished(() => second.stop());
  for (const step of [0, 1, 2]) {
    await kafka.produce(
      'roaming',
      range(step * 50, step * 50 + 50).map((id) => ({ value: { id }, partition: id % 2 })),
    );
    await expectEachOnce('roamed', step * 50 + 50);
    if (step < 2) for (const topic of ['roaming', 'roamed']) await kafka.movePartition(topic, step, 2);
  }
});

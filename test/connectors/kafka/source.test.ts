import { describe, expect, onTestFinished, test } from 'vitest';
import { StandInRegistry } from '../../../harness/servers/schema-registry.js';
import { eventually } from '../../../harness/system/eventually.js';
import { numbered, Rig, range } from './rig.js';

const rig = new Rig();
const { engine } = rig;
const PLAIN = 'FORMAT PLAIN ENCODE JSON';
const containing = (text: string) => expect.stringContaining(text);

describe('reading', () => {
  test("every compression of Kafka's own producer is read", async () => {
    await rig.kafka.createTopic('packed', 3);
    for (const [index, codec] of ['none', 'gzip', 'snappy', 'lz4', 'zstd'].entries()) {
      // Batches of several blocks.
      const messages = range(index * 2000, (index + 1) * 2000).map((id) => ({
        value: { id, note: `é${id}`.repeat(40) },
      }));
      await rig.kafka.produce('packed', messages, {
        settings: { 'compression.type': codec, 'batch.size': 500_000, 'linger.ms': 5000 },
      });
    }
    await engine.sql(`CREATE TABLE packed (id int, note text) ${rig.with('packed')} ${PLAIN}`);
    await rig.holdsEach('packed', 10_000);
    await rig.shows("SELECT count(*) FROM packed WHERE note = repeat('é' || id, 40)", ['10000']);
  });

  test('only committed transactions are read, and nothing behind an open one', async () => {
    const { kafka } = rig;
    await kafka.createTopic('ledger');
    await kafka.produce('ledger', numbered(100, 105), { transaction: 'a' });
    await kafka.produce('ledger', numbered(0, 2), { transaction: 'b' });
    await kafka.endTransaction('a', false);
    await kafka.endTransaction('b', true);
    await kafka.produce('ledger', numbered(200, 205), { transaction: 'b' });
    await kafka.produce('ledger', numbered(2, 3));
    await engine.sql(`CREATE TABLE ledger (id int) ${rig.with('ledger')} ${PLAIN}`);
    await rig.holdsEach('ledger', 2);
    await kafka.endTransaction('b', false);
    await kafka.produce('ledger', numbered(3, 5), { transaction: 'a' });
    await kafka.endTransaction('a', true);
    await rig.holdsEach('ledger', 5);
  });

  test('a source starts at the latest offset or at a time, and reads a later partition whole', async () => {
    const { kafka } = rig;
    await kafka.createTopic('clock');
    await kafka.produce(
      'clock',
      range(0, 4).map((id) => ({ value: { id }, timestamp: 1000 * (id + 1) })),
    );
    await engine.sql(
      `CREATE TABLE timed (id int) ${rig.with('clock', "scan.startup.timestamp.millis = '2500'")} ${PLAIN}`,
    );
    await engine.sql(`CREATE TABLE recent (id int) ${rig.with('clock', "scan.startup.mode = 'latest'")} ${PLAIN}`);
    await kafka.produce('clock', numbered(4, 5));
    await rig.shows('SELECT id FROM recent', ['4']);
    await rig.shows('SELECT id FROM timed ORDER BY id', ['2', '3', '4']);
    await kafka.addPartitions('clock', 2);
    await kafka.produce('clock', numbered(5, 6, { partition: 1, timestamp: 1 }));
    await rig.shows('SELECT id FROM recent ORDER BY id', ['4', '5']);
    await rig.shows('SELECT id FROM timed ORDER BY id', ['2', '3', '4', '5']);
  });

  test('partitions are merged by time, so a backlog makes no row late', async () => {
    await rig.kafka.createTopic('skewed', 2);
    // More than one fetch holds.
    const padding = 'x'.repeat(400);
    await rig.kafka.produce(
      'skewed',
      range(0, 12_000).map((id) => ({
        value: { id, padding },
        partition: id % 10 === 0 ? 0 : 1,
        timestamp: id * 1000,
      })),
    );
    await engine.sql(`CREATE SOURCE skewed (id int, WATERMARK FOR at AS at - INTERVAL '1 second') INCLUDE timestamp AS at ${rig.with('skewed')} ${PLAIN};
      CREATE MATERIALIZED VIEW punctual AS SELECT id FROM skewed`);
    await rig.holdsEach('punctual', 12_000);
  });

  test('the lag is the count of unread records, and a group shows the committed offsets', async () => {
    await rig.kafka.createTopic('slow', 2);
    await engine.sql(
      `CREATE TABLE slow (id int) ${rig.with('slow', "source_rate_limit = 0, group.id.prefix = 'watch'")} ${PLAIN}`,
    );
    const lag = async () =>
      (await (await fetch(`${engine.metaUrl}/metrics`)).text()).match(/^weir_source_lag_rows\{.*"slow".* (\d+)$/m)?.[1];
    await rig.kafka.produce('slow', numbered(0, 700));
    await eventually(async () => expect(await lag()).toBe('700'));
    await engine.sql('ALTER TABLE slow SET source_rate_limit = DEFAULT');
    await eventually(async () => expect(await lag()).toBe('0'));
    await eventually(async () =>
      expect(Object.entries(await rig.kafka.groups())).toContainEqual([containing('watch-'), 700]),
    );
  });

  test('INCLUDE gives the key, place, time, headers and payload, and a column can be added', async () => {
    await rig.kafka.createTopic('parts', 2);
    const first = {
      key: 'k',
      value: '{"id": 9007199254740993}',
      partition: 1,
      timestamp: 1500,
      headers: { trace: 't1' },
    };
    await rig.kafka.produce('parts', [first, { value: null, partition: 1 }]);
    await engine.sql(`CREATE TABLE parts (id bigint, at bigint) INCLUDE key INCLUDE partition INCLUDE offset AS at INCLUDE timestamp
      INCLUDE header INCLUDE header 'trace' varchar AS trace INCLUDE payload ${rig.with('parts')} ${PLAIN}`);
    await rig.shows('SELECT * FROM parts', [
      '9007199254740993|0|\\x6b|1|1970-01-01 00:00:01.5+00|{"(trace,\\"\\\\\\\\x7431\\")"}|t1|{"id": 9007199254740993}',
    ]);
    await engine.sql('ALTER TABLE parts ADD COLUMN note text');
    await rig.kafka.produce('parts', [{ value: { id: 1, note: 'new' }, partition: 1 }]);
    await rig.shows('SELECT at, _rw_kafka_key IS NULL, note FROM parts ORDER BY at', ['0|f|', '2|t|new']);
  });
});

describe('formats', () => {
  test('upserts replace and tombstones delete, by the message key or by columns', async () => {
    await rig.kafka.createTopic('users', 2);
    await rig.kafka.produce('users', [
      ...[1, 2, 3].map((id) => ({ key: `{"id":${id}}`, value: { id, name: 'old' } })),
      { key: '4', value: { id: 4, name: 'bare' } },
      { key: '{"id":1}', value: { id: 1, name: 'new' } },
      ...['{"id":2}', '4', '5'].map((key) => ({ key, value: null })),
    ]);
    await engine.sql(`CREATE TABLE by_column (id int PRIMARY KEY, name text NOT NULL) ${rig.with('users')} FORMAT UPSERT ENCODE JSON;
      CREATE TABLE by_key (id int, name text, PRIMARY KEY (k)) INCLUDE key AS k ${rig.with('users')} FORMAT UPSERT ENCODE JSON;
      CREATE MATERIALIZED VIEW names AS SELECT name, count(*) FROM by_column GROUP BY name`);
    for (const table of ['by_column', 'by_key'])
      await rig.shows(`SELECT id, name FROM ${table} ORDER BY id`, ['1|new', '3|old']);
    await rig.kafka.produce('users', [{ key: '{"id":3}', value: null }]);
    await rig.shows('SELECT * FROM names', ['new|1']);
    await rig.errorsOf('by_column', []);
  });

  test('Avro follows its schema as it evolves, and waits while the registry is down', async () => {
    const registry = await StandInRegistry.start();
    onTestFinished(() => registry.stop());
    const record = (name, ...fields) => ({
      type: 'record',
      name,
      fields: fields.map(([name, type]) => ({ name, type })),
    });
    const key = registry.register(record('Key', ['id', 'int']));
    const first = registry.register(record('Item', ['id', 'int'], ['dropped', 'string']));
    const second = registry.register(record('Item', ['size', ['null', 'Size']], ['id', 'long']), {
      type: 'enum',
      name: 'Size',
      symbols: ['S', 'L'],
    });
    await rig.kafka.createTopic('items');
    await rig.kafka.produce(
      'items',
      [1, 2].map((id) => ({ key: key({ id }), value: first({ id, dropped: 'x' }) })),
    );
    await engine.sql(
      `CREATE TABLE items (id int PRIMARY KEY, size text) ${rig.with('items')} FORMAT UPSERT ENCODE AVRO (${registry.options})`,
    );
    await rig.shows('SELECT * FROM items ORDER BY id', ['1|', '2|']);
    registry.isDown = true;
    await rig.kafka.produce('items', [
      { key: key({ id: 3 }), value: second({ id: 3, size: 'L' }) },
      { key: key({ id: 1 }), value: null },
      { value: Buffer.of(0, 0, 0, 0, 99, 2) },
      { value: '{"id": 4}' },
    ]);
    await engine.connectorFails('items', /schema registry .* status 503/);
    registry.isDown = false;
    await rig.shows('SELECT * FROM items ORDER BY id', ['2|', '3|L']);
    await rig.errorsOf('items', [
      'partition 0, offset 4|schema 99: the registry does not have it',
      containing('offset 5|the message does not begin'),
    ]);
    await engine.connectorRecovers('items');
    expect(String(await engine.sql('SHOW CREATE TABLE items'))).not.toContain('registry-secret');
  });
});

describe('trouble', () => {
  test('a bad record is listed with its place and skipped, or stops its partition until told otherwise', async () => {
    await rig.kafka.createTopic('mixed', 1, { 'max.message.bytes': '20000000' });
    const values = [{ id: 0 }, '{"id": ', { id: 'x' }, {}, { id: 9, filler: 'x'.repeat(2 ** 24) }, '\uFEFF{"id": 1}'];
    await rig.kafka.produce(
      'mixed',
      values.map((value) => ({ value })),
      { settings: { 'max.request.size': 20_000_000 } },
    );
    await engine.sql(`CREATE TABLE lenient (id int NOT NULL) ${rig.with('mixed')} ${PLAIN};
      CREATE TABLE strict (id int NOT NULL) ${rig.with('mixed', "on_error = 'fail'")} ${PLAIN}`);
    await rig.holdsEach('lenient', 2);
    await rig.errorsOf('lenient', [
      containing('partition 0, offset 1|'),
      containing('offset 2|member "id": invalid input syntax for type integer: "x"'),
      containing('offset 3|column "id" is NOT NULL, but has no value'),
      containing('offset 4|the message is larger than 16777216 bytes'),
    ]);
    await engine.connectorFails('strict', /partition 0 of topic "mixed" has stopped: the record at offset 1 is bad/);
    await rig.holdsEach('strict', 1);
    await engine.sql("ALTER TABLE strict CONNECTOR WITH (on_error = 'skip')");
    await rig.holdsEach('strict', 2);
    await engine.connectorRecovers('strict');
  });

  test('offsets lost to retention, or with their topic, stop the source until it is told to go on', async () => {
    const { kafka } = rig;
    const reset = (value) => engine.sql(`ALTER TABLE brief CONNECTOR WITH (properties.auto.offset.reset = '${value}')`);
    await engine.sql(`CREATE TABLE brief (id int) ${rig.with('brief')} ${PLAIN}`);
    await engine.connectorFails('brief', /topic "brief" does not exist/);
    await kafka.createTopic('brief');
    await kafka.produce('brief', numbered(0, 3));
    await rig.holdsEach('brief', 3);
    await engine.sql(`ALTER TABLE brief CONNECTOR WITH (properties.bootstrap.server = '${kafka.address('SSL')}')`);
    await engine.connectorFails('brief', /properties.security.protocol/);
    await kafka.produce('brief', [...numbered(100, 104), ...numbered(3, 5)]);
    await kafka.expire('brief', 7);
    await engine.sql(`ALTER TABLE brief CONNECTOR WITH (properties.bootstrap.server = '${kafka.address()}')`);
    await engine.connectorFails('brief', /offsets 3 to 6 were deleted before they were read/);
    await rig.holdsEach('brief', 3);
    await reset('earliest');
    await rig.holdsEach('brief', 5);
    await rig.errorsOf('brief', ['partition 0, offset 3|offsets 3 to 6 were deleted before they were read']);

    await reset('error');
    await kafka.deleteTopic('brief');
    await engine.connectorFails('brief', /does not exist/);
    await kafka.createTopic('brief');
    await kafka.produce('brief', numbered(5, 8));
    await engine.connectorFails('brief', /the topic was deleted and made anew/);
    await reset('earliest');
    await rig.holdsEach('brief', 8);
  });
});

describe('logins', () => {
  const login = (protocol, mechanism, user, password) =>
    `properties.security.protocol = '${protocol}', properties.sasl.mechanism = '${mechanism}', properties.sasl.username = '${user}', properties.sasl.password = '${password}'`;

  test('SASL and TLS are spoken, and a wrong password or authority is named', async () => {
    const { kafka } = rig;
    await kafka.createTopic('guarded');
    await kafka.produce('guarded', numbered(0, 3));
    for (const bits of [256, 512]) await kafka.setPassword(`u${bits}`, "pa=ss,w'ord", `SCRAM-SHA-${bits}`);
    const trust = `properties.ssl.ca.pem = '${kafka.certificate}'`;
    const tls = "properties.security.protocol = 'SSL'";
    const ways = {
      by_plain: ['SASL_PLAINTEXT', login('SASL_PLAINTEXT', 'PLAIN', 'plain', 'plain-secret')],
      by_scram: ['SASL_PLAINTEXT', login('SASL_PLAINTEXT', 'SCRAM-SHA-256', 'u256', "pa=ss,w''ord")],
      by_both: ['SASL_SSL', `${login('SASL_SSL', 'SCRAM-SHA-512', 'u512', "pa=ss,w''ord")}, ${trust}`],
      by_certificate: [
        'SSL',
        `${tls}, ${trust}, properties.ssl.certificate.pem = '${kafka.certificate}', properties.ssl.key.pem = '${kafka.key}'`,
      ],
      mistyped: ['SASL_PLAINTEXT', login('SASL_PLAINTEXT', 'PLAIN', 'plain', 'wrong')],
      distrusted: ['SSL', tls],
    };
    for (const [name, [listener, options]] of Object.entries(ways))
      await engine.sql(`CREATE TABLE ${name} (id int) ${rig.with('guarded', options, listener)} ${PLAIN}`);
    for (const name of Object.keys(ways).filter((name) => name.startsWith('by_'))) await rig.holdsEach(name, 3);
    await engine.connectorFails('mistyped', /Kafka broker 127.0.0.1:\d+: .*Invalid username or password/);
    await engine.connectorFails('distrusted', /self.signed certificate/);
    expect(String(await engine.sql('SHOW CREATE TABLE by_certificate'))).not.toContain('PRIVATE KEY');
  });
});

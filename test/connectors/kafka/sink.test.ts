import { expect, test } from 'vitest';
import { Rig, range } from './rig.js';

const rig = new Rig();
const { engine } = rig;
const pairs = (messages) => messages.map(({ key, value }) => `${key} ${value}`);

test("an appending sink writes each row as JSON, in each compression, for Kafka's own consumer", async () => {
  await engine.sql(`CREATE TABLE events (id bigint, price numeric, at timestamptz, tags text[]) APPEND ONLY;
    INSERT INTO events VALUES (9007199254740993, 0.10, '2026-01-31 23:59:59.5Z', '{é,NULL}')`);
  const codecs = ['none', 'gzip', 'snappy', 'lz4'];
  for (const codec of codecs)
    await engine.sql(
      `CREATE SINK ${codec}_out FROM events ${rig.with(codec, `properties.compression.codec = '${codec}'`)} FORMAT PLAIN ENCODE JSON`,
    );
  await engine.sql('INSERT INTO events (id) SELECT * FROM generate_series(1, 9000)');
  const expected = [
    'null {"id":9007199254740993,"price":0.10,"at":"2026-01-31T23:59:59.5+00:00","tags":["é",null]}',
    ...range(1, 9001).map((id) => `null {"id":${id},"price":null,"at":null,"tags":null}`),
  ].sort();
  for (const codec of codecs) expect(pairs(await rig.received(codec, 9001)).sort()).toEqual(expected);
});

test('an upsert sink sends one net change for each key and epoch, to the partition that Java would pick', async () => {
  await rig.kafka.createTopic('seats', 5);
  await engine.sql(`CREATE TABLE guests (id int PRIMARY KEY, seat text, visits int);
    CREATE SINK seats AS SELECT seat, id FROM guests ${rig.with('seats', "primary_key = 'seat'")} FORMAT UPSERT ENCODE JSON KEY ENCODE TEXT;
    INSERT INTO guests SELECT i, repeat('s', i), 0 FROM generate_series(1, 20) i`);
  // Every seat changes hands, so its old and new row come from different vnodes.
  await engine.sql("UPDATE guests SET seat = repeat('s', 21 - id)");
  await engine.sql('UPDATE guests SET visits = 1');
  await engine.sql('DELETE FROM guests WHERE id = 1');
  const messages = await rig.received('seats', 41);
  for (const size of range(1, 21)) {
    const seat = 's'.repeat(size);
    const ids = messages.filter(({ key }) => key === seat).map(({ value }) => value && JSON.parse(value).id);
    expect(ids).toEqual(size === 20 ? [20, 1, null] : [size, 21 - size]);
  }
  const placed = await rig.kafka.produce(
    'seats',
    messages.map(({ key }) => ({ key, value: null })),
  );
  expect(messages.map(({ partition }) => partition)).toEqual(placed);
});

test.each(['true', 'false'])(
  'Debezium events with schemas.enable = %s carry every type to another table',
  async (schemas) => {
    const name = `typed_${schemas}`;
    const columns = `(id int PRIMARY KEY, n numeric, f float8, b bytea, d date, t time, ts timestamp, tz timestamptz, i interval,
    u uuid, j jsonb, a date[], s struct<x bytea, y text>)`;
    await engine.sql(`CREATE TABLE ${name} ${columns};
    CREATE SINK ${name}_out FROM ${name} ${rig.with(name, "primary_key = 'id'")} FORMAT DEBEZIUM ENCODE JSON (schemas.enable = '${schemas}');
    CREATE TABLE ${name}_copy ${columns} ${rig.with(name)} FORMAT DEBEZIUM ENCODE JSON;
    INSERT INTO ${name} VALUES (1, 12345678901234567890.120, 1e-300, '\\x00ff', '1969-12-31', '23:59:59.000001', '2026-01-31 01:02:03.000004',
      '1950-01-01 00:00:00.5Z', '1 mon 2 days 3 s', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '{"k": [1.50, "v"]}', '{2026-01-01,NULL}', ROW('\\x01', 'y'))`);
    for (const statement of [
      `INSERT INTO ${name} (id) VALUES (2), (3)`,
      `UPDATE ${name} SET n = 1 WHERE id = 2`,
      `DELETE FROM ${name} WHERE id = 3`,
    ])
      await engine.sql(statement);
    const events = (await rig.received(name, 6)).map(
      ({ value }) => value && (JSON.parse(value).payload ?? JSON.parse(value)),
    );
    expect(events.map((event) => event?.op ?? null)).toEqual(['c', 'c', 'c', 'u', 'd', null]);
    expect(events[0].after).toMatchObject({ b: 'AP8=', d: -1, t: 86_399_000_001, tz: '1950-01-01T00:00:00.500000Z' });
    expect([events[3].before.n, events[3].after.n, events[4].before.id, events[4].after]).toEqual([null, '1', 3, null]);
    const rows = await engine.sql(`SELECT * FROM ${name} ORDER BY id`);
    await rig.shows(
      `SELECT * FROM ${name}_copy ORDER BY id`,
      rows.map((row) => row.join('|')),
    );
  },
);

test('a forced append-only sink drops deletes, and works without transactions', async () => {
  await engine.sql(`CREATE TABLE notes (id int PRIMARY KEY, at timestamptz, body jsonb);
    CREATE SINK notes_out FROM notes ${rig.with('notes', "primary_key = 'id', is_exactly_once = false")}
      FORMAT PLAIN ENCODE JSON (force_append_only = true, timestamptz.handling.mode = 'milli', jsonb.handling.mode = 'string')`);
  for (const statement of [
    "INSERT INTO notes VALUES (1, '1970-01-01 00:00:02Z', '[1]')",
    'UPDATE notes SET at = NULL',
    'DELETE FROM notes',
    'INSERT INTO notes VALUES (2)',
  ])
    await engine.sql(statement);
  expect(pairs(await rig.received('notes', 3))).toEqual([
    '{"id":1} {"id":1,"at":2000,"body":"[1]"}',
    '{"id":1} {"id":1,"at":null,"body":"[1]"}',
    '{"id":2} {"id":2,"at":null,"body":null}',
  ]);
});

test('a wrong address shows before any row, and a message that is too large waits for a higher limit', async () => {
  await engine.sql(`CREATE TABLE essays (body text) APPEND ONLY;
    CREATE SINK essays_out FROM essays ${rig.with('essays', 'properties.message.max.bytes = 1000', 'SSL')} FORMAT PLAIN ENCODE JSON`);
  await engine.connectorFails('essays_out', /properties.security.protocol/);
  await engine.sql(`ALTER SINK essays_out CONNECTOR WITH (properties.bootstrap.server = '${rig.kafka.address()}');
    INSERT INTO essays VALUES ('short'), (repeat('x', 2000))`);
  await engine.connectorFails('essays_out', /a message takes 2035 bytes, more than properties.message.max.bytes/);
  await engine.sql('ALTER SINK essays_out CONNECTOR WITH (properties.message.max.bytes = 5000)');
  expect((await rig.received('essays', 2)).map(({ value }) => value.length).sort()).toEqual([16, 2011]);
  await engine.connectorRecovers('essays_out');
});

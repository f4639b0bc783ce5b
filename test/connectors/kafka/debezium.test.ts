import { afterAll, beforeAll, expect, test } from 'vitest';
import { Debezium } from '../../../harness/servers/debezium.js';
import { PostgresServer } from '../../../harness/servers/postgres-server.js';
import { eventually } from '../../../harness/system/eventually.js';
import { Rig, START_TIMEOUT_MS } from './rig.js';

const rig = new Rig({ barrierIntervalMs: 100 });
let postgres: PostgresServer;
beforeAll(async () => {
  postgres = await PostgresServer.start({ TimeZone: 'UTC' });
});
afterAll(() => postgres?.stop());

/** Each type, with values for the rows in turn. */
const SAMPLES = {
  int2: ['-32768', '1'],
  int8: ['9223372036854775807', '-9007199254740993'],
  float4: ['0.1', 'NaN', '-Infinity'],
  float8: ['1e-300', 'NaN', 'Infinity'],
  numeric: ['-100', '123456789012345678901234567890.123456789'],
  'numeric(12,2)': ['19.99', '-0.01', '1234', '0'],
  bool: ['t', 'f'],
  text: ['é😀 "q"', ''],
  'varchar(5)': ['abc'],
  'char(4)': ['ab'],
  bytea: ['\\x00ff', '\\x'],
  uuid: ['ffffffff-0000-4000-8000-00000000000a'],
  date: ['2026-03-04', '9999-12-31', '1969-12-31', '0044-03-15 BC', 'infinity', '-infinity'],
  time: ['13:14:15.123456', '00:00:01'],
  'time(3)': ['13:14:15.123', '00:00:01'],
  timestamp: [
    '1971-05-05 10:00:00',
    '2026-03-04 01:02:03.456789',
    '1969-12-31 23:59:59.5',
    '9999-12-31',
    'infinity',
    '-infinity',
  ],
  'timestamp(3)': [
    '1971-05-05 10:00:00',
    '2026-03-04 01:02:03.456',
    '0001-01-01',
    '9999-12-31',
    'infinity',
    '-infinity',
  ],
  timestamptz: [
    '2026-03-04 01:02:03.456789+05',
    '1600-03-15 10:00+00',
    '10000-01-01 00:00+00',
    'infinity',
    '-infinity',
  ],
  interval: ['01:02:03.5', '-00:00:01'],
  json: ['{"z":1,  "a":[1.0]}', '"text"', '1'],
  jsonb: ['{"a": [1.50, null]}', '"text"', 'null'],
  'int4[]': ['{1,NULL}', '{}'],
  'text[]': ['{a,"b c"}'],
  'date[]': ['{2026-03-04,9999-12-31}'],
  'timestamp[]': ['{"1971-05-05 10:00:00"}'],
  'numeric[]': ['{1.5,-100}'],
  'jsonb[]': ['{"{\\"a\\": 1}"}'],
};
const ROWS = 7;
const LARGE = {
  text: 'string_agg(md5(n::text), $$$$)',
  bytea: 'string_agg(sha256(n::text::bytea), $$$$)',
  json: 'json_agg(md5(n::text))',
  jsonb: 'jsonb_agg(md5(n::text))',
  'int4[]': 'array_agg(hashtext(n::text))',
  'int8[]': 'array_agg(hashtextextended(n::text, 1))',
  'text[]': 'array_agg(md5(n::text))',
  'uuid[]': 'array_agg(md5(n::text)::uuid)',
  'jsonb[]': 'array_agg(to_jsonb(md5(n::text)))',
};

const columnsOf = (types: object) => Object.keys(types).map((type, i) => `c${i} ${type}`);

const MODES = {
  with_schema: {},
  without_schema: { 'converter.schemas.enable': 'false' },
  as_strings: {
    'converter.schemas.enable': 'false',
    'decimal.handling.mode': 'string',
    'interval.handling.mode': 'string',
    'time.precision.mode': 'isostring',
  },
};

test.each(Object.entries(MODES))(
  "a table equals PostgreSQL's through real Debezium, %s",
  async (name, settings) => {
    const large = Object.keys(LARGE).map((type, i) => `large${i} ${type}`);
    const columns = [
      'id int PRIMARY KEY',
      'status text',
      ...columnsOf(SAMPLES),
      ...large.with(0, 'large0 text NOT NULL'),
    ];
    const insert = async (first: number, count: number) => {
      for (let row = 0; row < count; row++) {
        const values = Object.values(SAMPLES).map((samples) => samples[row] ?? null);
        const given = Object.keys(SAMPLES).map((type, i) => `$${i + 1}::${type}`);
        await postgres.sql(
          `INSERT INTO ${name} SELECT ${first + row}, 'new', ${given}, ${Object.values(LARGE)} FROM generate_series(1, 900) n`,
          values,
        );
      }
    };
    await postgres.sql(`CREATE TABLE ${name} (${columns})`);
    // Debezium's snapshot puts ancient dates in another calendar, so only usual values go that way.
    await insert(0, 2);
    using debezium = await Debezium.start(postgres, name, settings);
    const events = await debezium.take(2);
    await insert(10, ROWS);
    await postgres.sql(`UPDATE ${name} SET status = 'sent' WHERE id IN (0, 10); DELETE FROM ${name} WHERE id = 16`);
    events.push(...(await debezium.take(ROWS + 3)));
    expect(events.at(-2)).toContain('__debezium_unavailable_value');

    await rig.kafka.createTopic(name);
    const send = (some: string[]) =>
      rig.kafka.produce(
        name,
        some.map((value) => ({ value })),
      );
    await rig.engine.sql(
      `CREATE TABLE ${name} (${columns}, size int AS length(large0)) ${rig.with(name)} FORMAT DEBEZIUM ENCODE JSON`,
    );
    // One update finds its row in the store, and the other in its own chunk.
    await send(events.slice(0, 2));
    await eventually(async () => expect(await rig.engine.sql(`SELECT FROM ${name} WHERE id = 0`)).toHaveLength(1));
    await send(events.slice(2));
    await rig.shows(`SELECT count(*) FROM ${name} WHERE status = 'sent'`, ['2']).finally(() => rig.errorsOf(name, []));
    const list = [
      'id',
      'status',
      ...Object.keys(SAMPLES).map((_, i) => `c${i}`),
      ...large.map((_, i) => `md5(large${i}::text)`),
    ];
    const expected = await postgres.sql(`SELECT ${list}, length(large0) FROM ${name} ORDER BY id`);
    await eventually(
      async () => expect(await rig.engine.sql(`SELECT ${list}, size FROM ${name} ORDER BY id`)).toEqual(expected),
      5000,
    );
  },
  START_TIMEOUT_MS,
);

import { SqlError } from '../../types/sql-error.js';
import { TIMESTAMP_UNIT } from '../formats/epochs.js';
import { REGISTRY_OPTIONS } from '../formats/schema-registry.js';
import {
  type ConnectedRelation,
  choice,
  custom,
  type Declaration,
  flag,
  hasOption,
  integer,
  ON_ERROR,
  readOptions,
  text,
} from '../options.js';
import { requireAppendOnly, requireSinkKey } from '../sink-mode.js';

export interface BrokerAddress {
  host: string;
  port: number;
}

function parseBrokers(list: string): BrokerAddress[] | undefined {
  const brokers = list.split(',').map((item) => {
    const [, bracketed, plain, port = '9092'] =
      /^(?:[a-z_]+:\/\/)?(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(item.trim()) ?? [];
    return { host: bracketed ?? plain, port: Number(port) };
  });
  return brokers.every(({ host, port }) => host && port > 0 && port < 65_536) ? brokers : undefined;
}

const isName = (name: string): string | undefined => (/^[\w.-]{1,249}$/.test(name) ? name : undefined);
const NAME = 'a name of letters, digits, dots, hyphens and underscores';

export const CONNECTION_OPTIONS = {
  'properties.bootstrap.server': custom('host:port, or several with commas between', parseBrokers, {
    required: true,
    aliases: ['kafka.brokers', 'properties.bootstrap.servers'],
  }),
  topic: custom(NAME, isName, { required: true, fixed: true, aliases: ['kafka.topic'] }),
  'properties.client.id': custom(NAME, isName, { default: 'weir' }),
  'properties.security.protocol': choice(['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'], { default: 'PLAINTEXT' }),
  'properties.sasl.mechanism': choice(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'], { default: 'PLAIN' }),
  'properties.sasl.username': text(),
  'properties.sasl.password': text({ secret: true }),
  'properties.ssl.ca.pem': text(),
  'properties.ssl.certificate.pem': text(),
  'properties.ssl.key.pem': text({ secret: true }),
  'properties.ssl.key.password': text({ secret: true }),
  'properties.ssl.endpoint.identification.algorithm': choice(['https', 'none'], { default: 'https' }),
  'properties.enable.ssl.certificate.verification': flag({ default: true }),
};

export const DECODING = {
  timestamp_unit: TIMESTAMP_UNIT,
  allow_missing_columns: flag(),
  'unavailable.value.placeholder': text({ default: '__debezium_unavailable_value' }),
};

export const SOURCE_OPTIONS = {
  ...CONNECTION_OPTIONS,
  ...DECODING,
  'scan.startup.mode': choice(['earliest', 'latest'], { default: 'earliest', fixed: true }),
  'scan.startup.timestamp.millis': integer([0], { fixed: true }),
  'properties.auto.offset.reset': choice(['error', 'earliest'], { default: 'error' }),
  'group.id.prefix': custom(NAME, isName),
  ...REGISTRY_OPTIONS,
  ...ON_ERROR,
};

export const SINK_OPTIONS = {
  ...CONNECTION_OPTIONS,
  primary_key: text({ fixed: true }),
  is_exactly_once: flag({ default: true }),
  'transactional.id.prefix': custom(NAME, isName, { default: 'weir', fixed: true }),
  'properties.compression.codec': choice(['none', 'gzip', 'snappy', 'lz4'], { default: 'none' }),
  'properties.message.max.bytes': integer([1000, 100_000_000], { default: 1_000_000 }),
  'properties.allow.auto.create.topics': flag({ default: true }),
};

export const SINK_FORMAT_OPTIONS = {
  force_append_only: flag({ default: false }),
  'schemas.enable': flag(),
  'timestamptz.handling.mode': choice(['utc_string', 'utc_without_suffix', 'micro', 'milli']),
  'jsonb.handling.mode': choice(['dynamic', 'string'], { default: 'dynamic' }),
  'key.encode': choice(['json', 'text'], { default: 'json' }),
};

/** A credential that the protocol would leave unused is a mistake, and may mean that data travels in clear. */
function checkConnection({ connector: { options } }: ConnectedRelation): void {
  const has = (name: keyof typeof CONNECTION_OPTIONS): boolean => hasOption(CONNECTION_OPTIONS, options, name);
  const setting = 'properties.security.protocol';
  if (options.some(([name, value]) => name === setting && typeof value !== 'string')) return;
  const protocol = readOptions(CONNECTION_OPTIONS, options)[setting];
  for (const [name] of options) {
    if (name.startsWith('properties.sasl.') && !protocol.startsWith('SASL'))
      throw new SqlError('22023', `option "${name}" needs ${setting} = 'SASL_SSL' or 'SASL_PLAINTEXT'`);
    if (name.startsWith('properties.ssl.') && !protocol.endsWith('SSL'))
      throw new SqlError('22023', `option "${name}" needs ${setting} = 'SSL' or 'SASL_SSL'`);
  }
  for (const name of ['properties.sasl.username', 'properties.sasl.password'] as const) {
    if (protocol.startsWith('SASL') && !has(name)) throw new SqlError('22023', `the option "${name}" is missing`);
  }
  if (has('properties.ssl.certificate.pem') !== has('properties.ssl.key.pem'))
    throw new SqlError('22023', 'properties.ssl.certificate.pem and properties.ssl.key.pem go together');
}

export const KAFKA_SOURCE: Declaration = {
  options: SOURCE_OPTIONS,
  formats: {
    'plain json': {},
    'upsert json': {},
    'debezium json': {},
    'plain avro': REGISTRY_OPTIONS,
    'upsert avro': REGISTRY_OPTIONS,
    'debezium avro': REGISTRY_OPTIONS,
  },
  includes: ['key', 'partition', 'offset', 'timestamp', 'header', 'payload'],
  check(relation) {
    checkConnection(relation);
    const { options, format, includes = [] } = relation.connector;
    const hasRegistry = [options, format?.options ?? []].some((given) =>
      hasOption(REGISTRY_OPTIONS, given, 'schema.registry'),
    );
    if (hasRegistry !== (format?.encode === 'avro'))
      throw new SqlError('22023', 'ENCODE AVRO and the option "schema.registry" go together');
    if (relation.columns.every(({ hidden }) => hidden))
      throw new SqlError('42P16', 'a Kafka source needs a list of columns');
    if (format?.format === 'plain') return;
    const spelled = `FORMAT ${format?.format.toUpperCase()}`;
    if (relation.primaryKey.length === 0) throw new SqlError('42P16', `${spelled} needs a primary key`);
    if (relation.appendOnly) throw new SqlError('42P16', `a table with ${spelled} cannot be APPEND ONLY`);
    for (const { part, column } of includes) {
      if (
        part !== 'key' &&
        part !== 'partition' &&
        relation.primaryKey.some((key) => relation.columns[key].name === column)
      )
        throw new SqlError('42P16', `with ${spelled}, a message's ${part} cannot be in the primary key`);
    }
  },
};

const { force_append_only: _, ...KEYED_FORMAT_OPTIONS } = SINK_FORMAT_OPTIONS;

export const KAFKA_SINK: Declaration = {
  options: SINK_OPTIONS,
  formats: {
    'plain json': SINK_FORMAT_OPTIONS,
    'upsert json': KEYED_FORMAT_OPTIONS,
    'debezium json': { 'schemas.enable': SINK_FORMAT_OPTIONS['schemas.enable'] },
  },
  check(relation) {
    checkConnection(relation);
    const { format } = relation.connector;
    const options = readOptions(SINK_FORMAT_OPTIONS, format?.options);
    if (format?.format === 'plain') requireAppendOnly(relation, options.force_append_only);
    else requireSinkKey(relation);
    if (options['key.encode'] === 'text' && relation.primaryKey.length !== 1)
      throw new SqlError('22023', 'KEY ENCODE TEXT needs a primary_key of one column');
    if (
      options['schemas.enable'] &&
      (options['timestamptz.handling.mode'] || options['jsonb.handling.mode'] !== 'dynamic')
    )
      throw new SqlError('22023', 'with schemas.enable the schema settles how values are written');
  },
};

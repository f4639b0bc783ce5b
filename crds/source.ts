import type { Static } from 'typebox';
import {
  clusterColumn,
  deletionPolicy,
  jobSpec,
  type KindDefinition,
  objectRules,
  objectSpec,
  objectStatus,
  readyColumns,
  sqlNameRule,
  sqlText,
  trailingColumns,
} from './common.js';
import { extraOptions, filesLocation, kafkaConnection, postgresConnection } from './connectors.js';
import {
  atMostOne,
  choice,
  exactlyOne,
  flag,
  identifier,
  integer,
  keyRef,
  list,
  object,
  optional,
  rules,
  word,
} from './schema.js';

const column = object(
  'A column.',
  {
    name: identifier('Its name, case kept.'),
    type: sqlText('An SQL type, such as bigint, numeric(12,2) or text[].'),
    default: optional(sqlText('An SQL expression for rows that give no value.')),
    generated: optional(sqlText('An SQL expression over the other columns.')),
  },
  rules(atMostOne('default', 'generated')),
);
export type Column = Static<typeof column>;

const kafka = object(
  'Reads a Kafka topic.',
  {
    ...kafkaConnection,
    format: choice('What a message means.', ['plain', 'upsert', 'debezium'], { default: 'plain' }),
    encoding: choice('How it is written.', ['json', 'avro'], { default: 'json' }),
    schemaRegistry: optional(word('The URL of the schema registry, for Avro.')),
    schemaRegistryLogin: optional(
      object('Logs in to the schema registry.', {
        username: word('The user.'),
        passwordSecretRef: keyRef('The Secret that holds the password.'),
      }),
    ),
    include: optional(
      object("Fills some of the columns with a message's other parts.", {
        key: optional(identifier('The column for its key.')),
        partition: optional(identifier('The column for its partition.')),
        offset: optional(identifier('The column for its offset.')),
        timestamp: optional(identifier('The timestamptz column for its time.')),
        payload: optional(identifier('The column for its whole value.')),
      }),
    ),
    startFrom: choice('Where to begin.', ['earliest', 'latest'], { default: 'earliest' }),
  },
  rules({ rule: "self.encoding != 'avro' || has(self.schemaRegistry)", message: 'avro needs schemaRegistry' }),
);

const files = object(
  'Reads every file of a folder, and those that arrive later.',
  {
    ...filesLocation,
    format: choice('The format; json is JSON Lines. Any may be gzipped.', ['csv', 'json', 'jsonl', 'parquet']),
    pattern: optional(word('A glob that file names must match.')),
    refreshIntervalSeconds: optional(
      integer('Reload the table from its files this often, in place of following them.', { minimum: 1 }),
    ),
    onReplace: optional(
      choice('For a file whose content is replaced: by default reread with a primaryKey, else skip.', [
        'reread',
        'skip',
      ]),
    ),
    allowMissingColumns: optional(flag('Read NULL for columns that a file lacks, even if it has others.')),
    csv: optional(
      object('Settles what a CSV or JSON file leaves ambiguous.', {
        delimiter: optional(word('The character between fields.', { maxLength: 2 })),
        header: optional(flag('Whether a file names its columns; true by default.')),
        encoding: optional(word('The character set, such as windows-1252.')),
        dateOrder: optional(choice('How to read 03/04/2026.', ['dmy', 'mdy', 'ymd'])),
        decimalSeparator: optional(choice('How to read 1,234.', ['.', ','])),
      }),
    ),
  },
  rules(exactlyOne('path', 's3')),
);

const nexmark = object('Generates the events of the Nexmark auction benchmark, with their usual columns.', {
  table: choice('Which events.', ['bid', 'auction', 'person'], { default: 'bid' }),
  eventsPerSecond: integer('The rate of all three kinds together; 92% are bids.', {
    minimum: 1,
    maximum: 1_000_000_000,
    default: 1000,
  }),
  events: optional(integer('Stop after this many.', { minimum: 1, format: 'int64' })),
  splits: integer('How many actors can share the work.', { minimum: 1, maximum: 256, default: 8 }),
});

const connector = object(
  'Where rows come from. Without one, the source is a table to INSERT or COPY into.',
  {
    kafka: optional(kafka),
    postgres: optional(
      object('Copies a PostgreSQL table, then follows its changes by logical replication.', {
        ...postgresConnection,
        slot: optional(word('The replication slot; by default one is made. A new name copies the table afresh.')),
        publication: optional(word('The publication; by default one is made.')),
      }),
    ),
    files: optional(files),
    webhook: optional(
      object("Takes rows by POST on the frontend's HTTP port.", {
        tokenSecretRef: keyRef('The Secret that holds the bearer token that callers must send.'),
      }),
    ),
    nexmark: optional(nexmark),
    onError: optional(choice('A bad record goes to the errors table (skip), or stops the source.', ['skip', 'fail'])),
    ...extraOptions,
  },
  rules(exactlyOne('kafka', 'postgres', 'files', 'webhook', 'nexmark')),
);
export type SourceConnector = Static<typeof connector>;

const spec = object(
  'The rows to take in.',
  {
    ...objectSpec,
    columns: optional(
      list('The columns. More can be added later; a change that would lose data is refused.', column, {
        minItems: 1,
        maxItems: 1600,
        'x-kubernetes-list-type': 'map',
        'x-kubernetes-list-map-keys': ['name'],
      }),
    ),
    primaryKey: optional(list('The columns that identify a row.', identifier('A column.'), { maxItems: 32 })),
    watermark: optional(
      object('Declares how late a row may come.', {
        column: identifier('The column that holds the event time.'),
        delay: sqlText('An SQL interval, such as "5 seconds".', 64),
      }),
    ),
    appendOnly: optional(flag('Rows are never updated or deleted, so views on them keep less state.')),
    stored: optional(
      flag('Keep the rows (CREATE TABLE), or only pass them to views (CREATE SOURCE). True, except for nexmark.'),
    ),
    connector: optional(connector),
    ...jobSpec,
    deletionPolicy: optional(
      deletionPolicy('What becomes of it when this resource is deleted: by default Retain if stored, else Delete.'),
    ),
  },
  rules(
    ...objectRules,
    {
      rule: 'has(self.columns) || (has(self.connector) && has(self.connector.nexmark))',
      message: 'columns is required',
    },
    {
      rule: '!has(self.primaryKey) || !has(self.columns) || self.primaryKey.all(k, self.columns.exists(c, c.name == k))',
      message: 'primaryKey names a column that columns does not have',
    },
    {
      rule: '!has(self.stored) || self.stored || (has(self.connector) && !has(self.connector.postgres) && !has(self.connector.webhook))',
      message: 'only a kafka, files or nexmark source can have stored: false',
    },
    {
      rule: '!has(self.connector) || !has(self.connector.postgres) || has(self.primaryKey)',
      message: 'a postgres source needs primaryKey',
    },
  ),
);
export type SourceSpec = Static<typeof spec>;

export const streamSource: KindDefinition = {
  description: 'A table that views read, filled by SQL or by a connector.',
  shortName: 'ssrc',
  spec,
  status: objectStatus,
  rules: [sqlNameRule],
  columns: [clusterColumn, ...readyColumns, ...trailingColumns],
};

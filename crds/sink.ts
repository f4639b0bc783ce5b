import type { Static } from 'typebox';
import {
  clusterColumn,
  deletionPolicy,
  jobSpec,
  type KindDefinition,
  MAX_CODE_LENGTH,
  objectRules,
  objectSpec,
  objectStatus,
  readyColumns,
  sqlNameRule,
  sqlText,
  trailingColumns,
} from './common.js';
import { extraOptions, filesLocation, kafkaConnection, postgresConnection } from './connectors.js';
import { choice, exactlyOne, flag, identifier, list, object, optional, rules } from './schema.js';

const connector = object(
  'Where changes go.',
  {
    kafka: optional(
      object('Writes JSON messages to a Kafka topic.', {
        ...kafkaConnection,
        format: optional(
          choice('What a message means: by default upsert with a primaryKey, else plain, which only appends.', [
            'plain',
            'upsert',
            'debezium',
          ]),
        ),
      }),
    ),
    postgres: optional(
      object('Writes to a PostgreSQL table: upserts with a primaryKey, else appends.', postgresConnection),
    ),
    files: optional(
      object(
        'Appends files to a folder.',
        { ...filesLocation, format: choice('The format; json is JSON Lines.', ['csv', 'json', 'jsonl']) },
        rules(exactlyOne('path', 's3')),
      ),
    ),
    table: optional(object('Writes into a table of the same schema.', { name: identifier('Its SQL name.') })),
    ...extraOptions,
  },
  rules(exactlyOne('kafka', 'postgres', 'files', 'table')),
);

const spec = object(
  'The changes to send. An edit of anything but addresses and credentials starts the sink over.',
  {
    ...objectSpec,
    from: optional(identifier('The SQL name of a view or table of the same schema.')),
    query: optional(sqlText('One query, in place of from.', MAX_CODE_LENGTH)),
    primaryKey: optional(
      list('The columns that identify a row downstream.', identifier('A column.'), { maxItems: 32 }),
    ),
    forceAppendOnly: optional(flag('Where the target only appends: drop deletes, and send updates as inserts.')),
    connector,
    ...jobSpec,
    deletionPolicy: deletionPolicy('What becomes of the sink when this resource is deleted.', { default: 'Delete' }),
  },
  rules(...objectRules, exactlyOne('from', 'query')),
);
export type SinkSpec = Static<typeof spec>;

export const streamSink: KindDefinition = {
  description: 'Sends the changes of a view or a query to another system.',
  shortName: 'ssink',
  spec,
  status: objectStatus,
  rules: [sqlNameRule],
  columns: [clusterColumn, ...readyColumns, ...trailingColumns],
};

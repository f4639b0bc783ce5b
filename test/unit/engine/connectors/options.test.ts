import { expect, test } from 'vitest';
import { OfflineCatalog } from '../../../../engine/sql/offline.js';

const kafka = (more = '') =>
  `with (connector = 'kafka', topic = 't', properties.bootstrap.server = 'k:9092'${more && `, ${more}`})`;
const PLAIN = 'format plain encode json';
const source = (options: string, format = PLAIN) => `create table a (id int) ${kafka(options)} ${format}`;
const sink = (options: string, format: string) => `create sink s from changing ${kafka(options)} ${format}`;

async function run(statement: string) {
  const catalog = new OfflineCatalog();
  await catalog.run(`create secret hidden with (backend = 'meta') as 'x';
    create table changing (id int primary key, v int) ${kafka()} format upsert encode json`);
  await catalog.run(statement);
  return catalog.context().catalog.all().at(-1);
}

test.each([
  [source("scan.startup.mod = 'latest'"), 'unknown option "scan.startup.mod"; did you mean "scan.startup.mode"?'],
  [source("sasl.username = 'u'"), 'did you mean "properties.sasl.username"?'],
  [source("constructor = 'x'"), 'unknown option "constructor"'],
  [source("scan.startup.mode = 'oldest'"), 'option "scan.startup.mode" must be earliest or latest'],
  [source("scan.startup.timestamp.millis = '1.5'"), 'must be a whole number from 0 up'],
  [source("kafka.topic = 'u'"), '"topic" and "kafka.topic" are the same option'],
  [source("properties.sasl.password = 'p'"), 'needs properties.security.protocol'],
  [source("properties.security.protocol = 'sasl_ssl'"), 'the option "properties.sasl.username" is missing'],
  [source('', ''), 'needs FORMAT'],
  [source('', 'format plain encode protobuf'), 'FORMAT PLAIN ENCODE PROTOBUF is not supported'],
  [source('', 'format plain encode avro'), '"schema.registry" go together'],
  [source('', "format plain encode avro (schema.registry = 'http://u:p@r')"), 'without a login'],
  [source('', "format plain encode json (on_error = 'fail')"), 'belongs in the WITH clause'],
  [source('', 'format debezium encode json'), 'FORMAT DEBEZIUM needs a primary key'],
  [
    `create table a (id int) with (connector = 'kafka', topic = 't') ${PLAIN}`,
    '"properties.bootstrap.server" is missing',
  ],
  [
    `create table a (id int) with (connector = 'kafka', topic = 't', kafka.brokers = 'k:x') ${PLAIN}`,
    'must be host:port',
  ],
  ["create table a (id int) with (connector = 'kafak')", 'unknown connector "kafak"; did you mean "kafka"?'],
  [
    `create table a (at int) include timestamp as at ${kafka()} ${PLAIN}`,
    'column "at" must be timestamp with time zone',
  ],
  [`create table a (id int) include size ${kafka()} ${PLAIN}`, 'cannot include "size"'],
  [
    `create table a (primary key (o)) include offset as o ${kafka()} format upsert encode json`,
    'cannot be in the primary key',
  ],
  [
    "create table a (id int) include key with (connector = 'nexmark', nexmark.table.type = 'Person')",
    'INCLUDE key is not supported',
  ],
  [
    "create source a (id bigint) with (connector = 'nexmark', nexmark.table.type = 'Bid')",
    'a Nexmark bid has no column "id"',
  ],
  [sink('', PLAIN), "the query's rows can change"],
  [sink("force_append_only = 'true'", PLAIN), 'belongs in parentheses after ENCODE'],
  [sink('', 'format upsert encode json'), '"primary_key" is missing'],
  [sink("primary_key = 'id,v'", 'format upsert encode json key encode text'), 'a primary_key of one column'],
  ["alter table changing connector with (topic = 'other')", 'changing the option "topic" is not supported'],
  ["alter table changing connector with (on_eror = 'fail')", 'did you mean "on_error"?'],
])('%s is refused: %s', async (statement, message) => {
  await expect(run(statement)).rejects.toThrow(message);
});

test('a value may be a secret, and a credential in clear is left out of the definition', async () => {
  const login =
    "properties.security.protocol = 'SASL_SSL', properties.sasl.username = secret hidden, properties.sasl.password = 'sesame'";
  const { definition } = await run(source(login));
  expect(definition).toContain("username = secret hidden, properties.sasl.password = '[REDACTED]'");
});

import { beforeAll, expect, test } from 'vitest';
import { API_VERSION } from '../../../../crds/resources.js';
import { validate } from '../../../../crds/validate.js';
import { loadParser, parseStatements } from '../../../../engine/sql/parser/index.js';
import { exportSinkOptions, exportSourceConnector } from '../../../../operator/plugin/export-connectors.js';
import { define } from '../../../../operator/sql/define.js';

beforeAll(loadParser);

function statementOf(kind, fields) {
  const base = kind === 'StreamSink' ? { from: 'v' } : { columns: [{ name: 'id', type: 'int' }], primaryKey: ['id'] };
  const spec = JSON.parse(JSON.stringify({ clusterRef: { name: 'c' }, ...base, ...fields }));
  const resource = { apiVersion: API_VERSION, kind, metadata: { name: 'a' }, spec };
  expect(validate(kind, resource)).toEqual([]);
  return parseStatements(define(resource, { resolvePath: (_, path) => path }).create.sql)[0];
}

const valuesOf = (options = []) =>
  Object.fromEntries(options.map(({ name, value }) => [name, value.secret?.name ?? value]));
const meaningOf = ({ options, format, into, includes }) => [
  includes?.map(({ part, alias }) => [part.name, alias]),
  valuesOf(options),
  format?.format,
  format?.encode,
  valuesOf(format?.options),
  into?.table.name,
];

const passwordSecretRef = { name: 's', key: 'k' };
const kafka = { brokers: 'b:9092', topic: 't', sasl: { mechanism: 'PLAIN', username: 'u', passwordSecretRef } };
const postgres = {
  host: 'h',
  port: 1,
  database: 'd',
  schema: 's',
  table: 't',
  username: 'u',
  passwordSecretRef,
  sslMode: 'require',
};
const s3 = { bucket: 'b', prefix: 'p', region: 'r', endpoint: 'http://e', credentialsSecretRef: { name: 's' } };

test.each([
  [
    'StreamSource',
    { connector: { kafka: { ...kafka, format: 'upsert', encoding: 'avro', schemaRegistry: 'http://r' } } },
  ],
  ['StreamSource', { connector: { kafka: { ...kafka, include: { key: 'id' } } } }],
  ['StreamSource', { connector: { postgres: { ...postgres, slot: 'x' }, onError: 'fail' } }],
  ['StreamSource', { connector: { postgres: { ...postgres, caSecretRef: passwordSecretRef } } }],
  ['StreamSink', { connector: { postgres, options: { 'ssl.root.cert': '-----BEGIN CERTIFICATE-----' } } }],
  ['StreamSource', { connector: { nexmark: {}, options: { 'nexmark.min.event.gap.in.ns': '700000000' } } }],
  ['StreamSource', { connector: { files: { path: '/in', format: 'csv', csv: { delimiter: ';', header: false } } } }],
  ['StreamSource', { connector: { files: { s3, format: 'parquet', pattern: '*.parquet' } } }],
  ['StreamSource', { connector: { webhook: { tokenSecretRef: passwordSecretRef } } }],
  ['StreamSource', { connector: { nexmark: { table: 'person', events: 9, eventsPerSecond: 300 } } }],
  ['StreamSink', { primaryKey: ['a', 'b'], connector: { kafka } }],
  ['StreamSink', { primaryKey: ['a'], connector: { postgres } }],
  ['StreamSink', { forceAppendOnly: true, connector: { files: { s3, format: 'csv' } } }],
  ['StreamSink', { connector: { files: { path: '/out', format: 'json' } } }],
  ['StreamSink', { forceAppendOnly: true, connector: { table: { name: 't' } } }],
])('the exported connector of a %s means the same in SQL: %j', (kind, fields) => {
  const statement = statementOf(kind, fields);
  const remarks = { secret: { name: 'a-connector', keys: [] }, omitted: new Set() };
  const exported =
    kind === 'StreamSink'
      ? exportSinkOptions(statement, remarks)
      : { connector: exportSourceConnector(statement, remarks) };
  expect(meaningOf(statementOf(kind, exported))).toEqual(meaningOf(statement));
  expect([...remarks.omitted]).toEqual([]);
  expect(remarks.secret.keys).toHaveLength(statement.options.filter(({ value }) => value.secret).length);
});

function exportedSink(options: string) {
  const remarks = { secret: { name: 'a-connector', keys: [] }, omitted: new Set() };
  const [sink] = parseStatements(`CREATE SINK s FROM v WITH (connector = 'postgres', ${options})`);
  return { ...exportSinkOptions(sink, remarks), omitted: [...remarks.omitted] };
}

test('a sink that appends is not exported as one that upserts', () => {
  expect(exportedSink("type = 'append-only', primary_key = 'id'")).toMatchObject({
    primaryKey: undefined,
    omitted: ['option primary_key'],
  });
});

test('the other spellings of a value are exported as a manifest spells them', () => {
  expect(exportedSink("type = 'append-only', force_append_only = 'on', ssl_mode = 'required'")).toMatchObject({
    forceAppendOnly: true,
    connector: { postgres: { sslMode: 'require' } },
  });
});

/** From a connector's fields in a spec to its options in SQL. */
import type { FilesLocation, KafkaConnection } from '../../crds/connectors.js';
import type { StreamSink, StreamSource } from '../../crds/resources.js';
import type { SourceConnector } from '../../crds/source.js';
import { type DefinitionContext, Refusal } from './definition.js';
import type { Connector, OptionValues } from './options.js';

function kafkaSettings({ brokers, sasl, tls }: KafkaConnection): OptionValues {
  const client = tls?.clientSecretRef;
  return {
    'properties.bootstrap.server': brokers,
    'properties.security.protocol': sasl ? `SASL_${tls ? 'SSL' : 'PLAINTEXT'}` : tls && 'SSL',
    'properties.sasl.mechanism': sasl?.mechanism,
    'properties.sasl.username': sasl?.username,
    'properties.sasl.password': sasl?.passwordSecretRef,
    'properties.ssl.ca.pem': tls?.caSecretRef,
    'properties.ssl.certificate.pem': client && { ...client, key: 'tls.crt' },
    'properties.ssl.key.pem': client && { ...client, key: 'tls.key' },
  };
}

function s3Connector(s3: NonNullable<FilesLocation['s3']>, identity: OptionValues): Connector {
  const secret = s3.credentialsSecretRef;
  return {
    identity: { connector: 's3', 's3.bucket_name': s3.bucket, ...identity },
    settings: {
      's3.region_name': s3.region,
      's3.endpoint_url': s3.endpoint,
      's3.credentials.access': secret && { ...secret, key: 'AWS_ACCESS_KEY_ID' },
      's3.credentials.secret': secret && { ...secret, key: 'AWS_SECRET_ACCESS_KEY' },
    },
  };
}

function fileEncoding(format: string): string {
  return format === 'jsonl' ? 'json' : format;
}

function filesSource(files: NonNullable<SourceConnector['files']>, resolve: (path: string) => string): Connector {
  const { path, s3, pattern, csv } = files;
  const format = { meaning: 'plain', encoding: fileEncoding(files.format) };
  // Not after ENCODE, so that an edit can settle what a file left ambiguous.
  const settings = {
    delimiter: csv?.delimiter,
    without_header: csv?.header === undefined ? undefined : !csv.header,
    encoding: csv?.encoding,
    date_order: csv?.dateOrder,
    decimal_separator: csv?.decimalSeparator,
    allow_missing_columns: files.allowMissingColumns,
    on_replace: files.onReplace,
    refresh_interval_sec: files.refreshIntervalSeconds,
  };
  if (!s3) {
    const identity = { connector: 'posix_fs', 'posix_fs.root': resolve(path as string) };
    return { identity, settings: { ...settings, match_pattern: pattern }, format };
  }
  const folder = s3.prefix?.replace(/^\/|\/$/g, '').replace(/[*?[\]{}()!\\]/g, '\\$&');
  const match = folder ? `${folder}/${pattern?.includes('/') ? '' : '**/'}${pattern ?? '*'}` : pattern;
  const bucket = s3Connector(s3, { match_pattern: match });
  return { ...bucket, settings: { ...bucket.settings, ...settings }, format };
}

function sourceOptions(spec: SourceConnector, resolve: (path: string) => string): Connector {
  const { kafka, postgres, files, webhook, nexmark } = spec;
  if (files) return filesSource(files, resolve);
  if (webhook) return { identity: { connector: 'webhook' }, settings: { 'webhook.token': webhook.tokenSecretRef } };
  if (kafka) {
    return {
      identity: { connector: 'kafka', topic: kafka.topic, 'scan.startup.mode': kafka.startFrom },
      settings: {
        ...kafkaSettings(kafka),
        'schema.registry': kafka.schemaRegistry,
        'schema.registry.username': kafka.schemaRegistryLogin?.username,
        'schema.registry.password': kafka.schemaRegistryLogin?.passwordSecretRef,
      },
      includes: kafka.include,
      format: { meaning: kafka.format, encoding: kafka.encoding },
    };
  }
  if (postgres) {
    return {
      identity: {
        connector: 'postgres-cdc',
        'database.name': postgres.database,
        'schema.name': postgres.schema,
        'table.name': postgres.table,
        'publication.name': postgres.publication,
      },
      settings: {
        hostname: postgres.host,
        port: postgres.port,
        username: postgres.username,
        password: postgres.passwordSecretRef,
        'ssl.mode': postgres.sslMode,
        'ssl.root.cert': postgres.caSecretRef,
        'slot.name': postgres.slot,
      },
    };
  }
  const { table, splits, events, eventsPerSecond } = nexmark as NonNullable<typeof nexmark>;
  return {
    identity: {
      connector: 'nexmark',
      'nexmark.table.type': table,
      'nexmark.split.num': splits,
      'nexmark.event.num': events,
      'nexmark.use.real.time': true,
    },
    settings: { 'nexmark.min.event.gap.in.ns': Math.round(1e9 / eventsPerSecond) },
  };
}

export function sourceConnector(source: StreamSource, context: DefinitionContext): Connector {
  const spec = source.spec.connector;
  if (!spec) return { identity: {} };
  const connector = sourceOptions(spec, (path) => context.resolvePath(source, path));
  for (const [part, column] of Object.entries(connector.includes ?? {})) {
    if (source.spec.columns?.some(({ name }) => name === column)) continue;
    const path = ['spec', 'connector', 'kafka', 'include', part];
    throw new Refusal('InvalidSpec', `include.${part} names a column that columns does not have`, { path });
  }
  const settings = { ...connector.settings, on_error: spec.onError, ...spec.options, ...spec.secretOptions };
  return { ...connector, settings };
}

function sinkOptions(sink: StreamSink, context: DefinitionContext): Connector {
  const { kafka, postgres, files } = sink.spec.connector;
  const { primaryKey, forceAppendOnly } = sink.spec;
  const type = primaryKey?.length && !forceAppendOnly ? 'upsert' : 'append-only';
  const force = { force_append_only: forceAppendOnly || undefined };
  const key = { primary_key: primaryKey?.join(',') || undefined };
  if (kafka) {
    const meaning = kafka.format ?? (type === 'upsert' ? type : 'plain');
    return {
      identity: { connector: 'kafka', topic: kafka.topic, ...key },
      settings: kafkaSettings(kafka),
      format: { meaning, encoding: 'json', options: meaning === 'plain' ? force : {} },
    };
  }
  if (postgres) {
    const { host, port, username: user, passwordSecretRef: password, database, schema, table, sslMode } = postgres;
    return {
      identity: { connector: 'postgres', database, schema, table, type, ...key, ...force },
      settings: { host, port, user, password, ssl_mode: sslMode, 'ssl.root.cert': postgres.caSecretRef },
    };
  }
  if (!files) return { identity: forceAppendOnly ? { type, ...force } : {} };
  const format = { meaning: 'plain', encoding: fileEncoding(files.format), options: force };
  if (files.s3) return { ...s3Connector(files.s3, { 's3.path': files.s3.prefix, type: 'append-only' }), format };
  const path = context.resolvePath(sink, files.path as string);
  return { identity: { connector: 'fs', 'fs.path': path, type: 'append-only' }, format };
}

export function sinkConnector(sink: StreamSink, context: DefinitionContext): Connector {
  const connector = sinkOptions(sink, context);
  const { options, secretOptions } = sink.spec.connector;
  return { ...connector, settings: { ...connector.settings, ...options, ...secretOptions } };
}

import type { RelationObject } from '../plan/catalog.js';
import type { ConnectorSpec } from '../plan/connector-spec.js';
import { SqlError } from '../types/sql-error.js';
import { didYouMean } from '../types/suggest.js';
import { BLACKHOLE } from './blackhole.js';
import type { ConnectorConfig, SinkConnector, SourceConnector } from './connector.js';
import { BUCKET_SINK, BUCKET_SOURCE, DIRECTORY_SINK, DIRECTORY_SOURCE } from './files/options.js';
import { KAFKA_SINK, KAFKA_SOURCE } from './kafka/options.js';
import { NEXMARK } from './nexmark/options.js';
import { type ConnectedRelation, checkDeclared, type Declaration, withChanges } from './options.js';
import { POSTGRES_CDC, POSTGRES_SINK } from './postgres/options.js';
import { WEBHOOK } from './webhook.js';

interface Entry<Connector> {
  declaration: Declaration;
  /** Loads it on first use, with its client library. */
  load?(): Promise<Connector>;
}

const loadFileSource = async (): Promise<SourceConnector> => (await import('./files/source.js')).fileSource;
const loadFileSink = async (): Promise<SinkConnector> => (await import('./files/sink.js')).fileSink;

const SOURCES = new Map<string, Entry<SourceConnector>>([
  ['kafka', { declaration: KAFKA_SOURCE, load: async () => (await import('./kafka/source.js')).kafkaSource }],
  ['nexmark', { declaration: NEXMARK, load: async () => (await import('./nexmark/source.js')).nexmarkSource }],
  ['posix_fs', { declaration: DIRECTORY_SOURCE, load: loadFileSource }],
  ['s3', { declaration: BUCKET_SOURCE, load: loadFileSource }],
  [
    'postgres-cdc',
    { declaration: POSTGRES_CDC, load: async () => (await import('./postgres/source.js')).postgresSource },
  ],
  // It has no reader: the frontend takes its rows.
  ['webhook', { declaration: WEBHOOK }],
]);

const SINKS = new Map<string, Entry<SinkConnector>>([
  ['kafka', { declaration: KAFKA_SINK, load: async () => (await import('./kafka/sink.js')).kafkaSink }],
  ['fs', { declaration: DIRECTORY_SINK, load: loadFileSink }],
  ['s3', { declaration: BUCKET_SINK, load: loadFileSink }],
  ['blackhole', { declaration: BLACKHOLE }],
  ['postgres', { declaration: POSTGRES_SINK, load: async () => (await import('./postgres/sink.js')).postgresSink }],
]);

function find<T>(connectors: Map<string, Entry<T>>, { options }: ConnectorSpec): [name: string, entry: Entry<T>] {
  const written = options.find(([option]) => option === 'connector')?.[1];
  const known = [...connectors.keys()];
  const hint = `The connectors are ${known.join(', ')}.`;
  if (typeof written !== 'string') throw new SqlError('22023', 'the option "connector" is missing', { hint });
  const entry = connectors.get(written.toLowerCase());
  if (!entry) throw new SqlError('22023', `unknown connector "${written}"${didYouMean(written, known)}`, { hint });
  return [written.toLowerCase(), entry];
}

function load<T>(connectors: Map<string, Entry<T>>, config: ConnectorConfig): Promise<T> {
  const [name, entry] = find(connectors, config);
  if (!entry.load) throw new Error(`the ${name} connector does not run on a compute worker`);
  return entry.load();
}

export function loadSource(config: ConnectorConfig): Promise<SourceConnector> {
  return load(SOURCES, config);
}

export function loadSink(config: ConnectorConfig): Promise<SinkConnector> {
  return load(SINKS, config);
}

/**
 * Checks a relation's connector against its columns, without reaching the other side. Throws a SqlError.
 * `before` is the connector that an ALTER starts from.
 */
export function checkConnector(relation: ConnectedRelation, before?: ConnectorSpec): void {
  checkDeclared(...declared(relation), relation, before);
}

/** The options of a relation's connector after an ALTER. */
export function alteredOptions(
  relation: ConnectedRelation,
  changes: ConnectorSpec['options'],
): ConnectorSpec['options'] {
  const [, { options }] = declared(relation);
  return withChanges(options, relation.connector.options, changes);
}

function declared({ kind, connector }: ConnectedRelation): [name: string, declaration: Declaration] {
  const [name, { declaration }] = find<unknown>(kind === 'sink' ? SINKS : SOURCES, connector);
  return [name, (connector.sourceId !== undefined && declaration.mirroredTables) || declaration];
}

/** Nothing for a relation without a connector. */
export function declarationOf({ kind, connector }: RelationObject): Declaration | undefined {
  return connector && find<unknown>(kind === 'sink' ? SINKS : SOURCES, connector)[1].declaration;
}

/** Whether any connector declares an option of this name secret. */
export function isSecretOption(name: string): boolean {
  return [...SOURCES.values(), ...SINKS.values()]
    .flatMap(({ declaration }) => [declaration.options, ...Object.values(declaration.formats ?? {})])
    .flatMap((set) => Object.entries(set))
    .some(([main, { secret, aliases }]) => secret && (main === name || aliases?.includes(name)));
}

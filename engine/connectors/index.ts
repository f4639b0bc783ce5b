import type { ConnectorSpec, RelationObject } from '../plan/catalog.js';
import { SqlError } from '../types/sql-error.js';
import type { ConnectorConfig, SinkConnector, SourceConnector } from './connector.js';

/** Each loads on first use, with its client library. */
const SOURCES = new Map<string, () => Promise<SourceConnector>>([
  ['nexmark', async () => (await import('./nexmark/source.js')).nexmarkSource],
]);
const SINKS = new Map<string, () => Promise<SinkConnector>>();

function find<T>(connectors: Map<string, T>, { options }: ConnectorConfig | ConnectorSpec): T {
  const name = options.find(([option]) => option === 'connector')?.[1];
  const connector = typeof name === 'string' ? connectors.get(name.toLowerCase()) : undefined;
  if (connector) return connector;
  throw new SqlError('22023', name ? `unknown connector "${name}"` : 'the option "connector" is missing', {
    hint: `The connectors are ${[...connectors.keys()].join(', ')}.`,
  });
}

export function loadSource(config: ConnectorConfig): Promise<SourceConnector> {
  return find(SOURCES, config)();
}

export function loadSink(config: ConnectorConfig): Promise<SinkConnector> {
  return find(SINKS, config)();
}

/** A webhook has no reader: the frontend takes its rows. */
function checkWebhook({ kind, connector }: RelationObject & { connector: ConnectorSpec }): void {
  const names = connector.options.map(([name]) => name);
  const unknown = names.find((name) => name !== 'connector' && name !== 'webhook.token');
  const hint = 'A webhook takes one option, webhook.token.';
  if (kind !== 'table') throw new SqlError('22023', 'a webhook needs a table', { hint: 'Use CREATE TABLE.' });
  if (unknown) throw new SqlError('22023', `unknown option "${unknown}"`, { hint });
  if (!names.includes('webhook.token')) throw new SqlError('22023', 'the option "webhook.token" is missing');
}

/** Checks a relation's connector against its columns, without reaching the other side. Throws a SqlError. */
export function checkConnector(relation: RelationObject & { connector: ConnectorSpec }): void {
  if (relation.kind === 'sink') find(SINKS, relation.connector);
  else if (new Map(relation.connector.options).get('connector') === 'webhook') checkWebhook(relation);
  else find(SOURCES, relation.connector);
}

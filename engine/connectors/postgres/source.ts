import type { ConnectorConfig, SourceConnector } from '../connector.js';
import { Connection, quoted } from './connection.js';
import { MirrorReader, SPLIT } from './mirror-reader.js';
import { cdcSettings } from './options.js';
import { publish } from './publication.js';
import type { MirrorContext } from './row-builder.js';
import { checkServer, dropSlot, requireUsableSlot } from './slot.js';
import { compareTypes, inspectUpstream } from './upstream-table.js';

async function probe(config: ConnectorConfig, isNew: boolean): Promise<string[]> {
  const settings = cdcSettings(config);
  // An ordinary session first: a server whose wal_level is minimal refuses the other kind in other words.
  await Connection.with(settings, 'plain', undefined, checkServer);
  return Connection.with(settings, 'replication', undefined, async (connection) => {
    await requireUsableSlot(connection, settings, !isNew || config.sharedIdentity !== undefined);
    if (settings['table.name'] === undefined) return [];
    const table = await inspectUpstream(connection, settings, config);
    const warnings = isNew ? compareTypes(table, config) : [];
    await connection.query('BEGIN');
    await publish(connection, settings, table);
    await connection.query('ROLLBACK');
    return warnings;
  });
}

/** The slot goes with its last table, since it would keep the log for ever. A publication that the user named stays. */
async function release(config: ConnectorConfig, remaining: ConnectorConfig[]): Promise<void> {
  const settings = cdcSettings(config);
  const { slot, publication, defaultName } = settings;
  const place = (one: typeof settings): string => [one.hostname, one.port, one['database.name']].join('\0');
  const others = remaining.map(cdcSettings).filter((other) => place(other) === place(settings));
  const siblings = others.filter((other) => other.publication === publication);
  const nameOf = (one: typeof settings): string => `${quoted(one['schema.name'])}.${quoted(one['table.name'] ?? '')}`;
  await Connection.with(settings, 'plain', undefined, async (connection) => {
    if (!others.some((other) => other.slot === slot)) await dropSlot(connection, slot);
    if (publication !== defaultName || siblings.some((other) => nameOf(other) === nameOf(settings))) return;
    if (siblings.length === 0) {
      await connection.query(`DROP PUBLICATION IF EXISTS ${quoted(publication)}`);
      return;
    }
    const published = await connection.query(
      'SELECT FROM pg_publication_tables WHERE (pubname, schemaname, tablename) = ($1, $2, $3)',
      [publication, settings['schema.name'], settings['table.name']],
    );
    if (published.length > 0)
      await connection.query(`ALTER PUBLICATION ${quoted(publication)} DROP TABLE ONLY ${nameOf(settings)}`);
  });
}

export const postgresSource: SourceConnector = {
  listSplits: async () => [SPLIT],
  createReader: (config, context) => new MirrorReader(config, context as MirrorContext),
  probe,
  release,
};

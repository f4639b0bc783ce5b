import { SqlError } from '../../types/sql-error.js';
import type { ConnectorConfig } from '../connector.js';
import {
  type ConnectedRelation,
  choice,
  custom,
  type Declaration,
  flag,
  hasOption,
  integer,
  ON_ERROR,
  type OptionsOf,
  readOptions,
  text,
} from '../options.js';
import { requireAppendOnly, requireSinkKey } from '../sink-mode.js';

const SSL_MODES = ['disable', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
const SSL_SPELLINGS = new Map([
  ['disabled', 'disable'],
  ['preferred', 'prefer'],
  ['required', 'require'],
]);

function sslMode(value: string): (typeof SSL_MODES)[number] | undefined {
  const word = value.toLowerCase();
  return SSL_MODES.find((mode) => mode === (SSL_SPELLINGS.get(word) ?? word));
}

function matching(pattern: RegExp): (value: string) => string | undefined {
  return (value) => (pattern.test(value) ? value : undefined);
}

/** RisingWave's source and sink spell these differently, so each takes both spellings. */
const ENDPOINT = {
  // A leading slash would name a socket on the worker's own disk.
  hostname: custom('a host name or an address', matching(/^[^/\s]+$/), { required: true, aliases: ['host'] }),
  port: integer([1, 65_535], { default: 5432 }),
  username: text({ required: true, aliases: ['user'] }),
  password: text({ default: '', secret: true }),
  'database.name': text({ required: true, fixed: true, aliases: ['database'] }),
  'ssl.mode': custom(`one of ${SSL_MODES.join(', ')}`, sslMode, { default: 'prefer', aliases: ['ssl_mode'] }),
  'ssl.root.cert': custom('the text of a certificate, in PEM', matching(/-----BEGIN /)),
  'timeout.ms': integer([1000, 3_600_000], { default: 30_000 }),
};
export type Endpoint = OptionsOf<typeof ENDPOINT>;

export const TABLE_OPTIONS = {
  'schema.name': text({ default: 'public', fixed: true }),
  'table.name': text({ fixed: true }),
  'table.only': flag({ default: false }),
  snapshot: flag({ default: true, fixed: true }),
  ...ON_ERROR,
};

const CDC_OPTIONS = {
  ...ENDPOINT,
  ...TABLE_OPTIONS,
  'slot.name': custom('at most 63 lower-case letters, digits and underscores', matching(/^[a-z\d_]{1,63}$/)),
  'publication.name': text({ fixed: true }),
  'publication.create.enable': flag({ default: true }),
  transactional: custom('true: Weir never splits a transaction', matching(/^true$/i)),
};

export interface CdcSettings extends OptionsOf<typeof CDC_OPTIONS> {
  slot: string;
  publication: string;
  /** The name of the slot and of the publication, where the options give none. */
  defaultName: string;
}

export function cdcSettings({ options, identity, sharedIdentity }: ConnectorConfig): CdcSettings {
  const read = readOptions(CDC_OPTIONS, options);
  const defaultName = `weir_${sharedIdentity ?? identity}`;
  const [slot, publication] = [read['slot.name'] ?? defaultName, read['publication.name'] || defaultName];
  return { ...read, slot, publication, defaultName };
}

function checkTable({ connector, primaryKey, columns, appendOnly, onConflict }: ConnectedRelation): void {
  if (!hasOption(TABLE_OPTIONS, connector.options, 'table.name'))
    throw new SqlError('22023', 'the option "table.name" is missing');
  if (primaryKey.length === 0 || primaryKey.some((position) => columns[position].generated)) {
    throw new SqlError('42P16', 'a table that follows PostgreSQL needs a primary key, of columns that it reads', {
      hint: 'Give it the primary key of the upstream table.',
    });
  }
  if (appendOnly || (onConflict && (onConflict.action !== 'overwrite' || onConflict.versionColumns.length > 0)))
    throw new SqlError('42P16', 'a table that follows PostgreSQL cannot be APPEND ONLY or have a rule for conflicts');
}

export const POSTGRES_CDC: Declaration = {
  options: CDC_OPTIONS,
  hasRemoteObjects: true,
  mirroredTables: { options: TABLE_OPTIONS, check: checkTable },
  check(relation) {
    const { kind, columns, connector } = relation;
    if (kind === 'table') checkTable(relation);
    else if (columns.some(({ hidden }) => !hidden) || hasOption(CDC_OPTIONS, connector.options, 'table.name')) {
      throw new SqlError('42P16', 'a postgres-cdc source stands for a database, so it has no columns or table.name', {
        hint: "Use CREATE TABLE with the connector, or CREATE TABLE … FROM this source TABLE 'schema.table'.",
      });
    }
  },
};

export const SINK_OPTIONS = {
  ...ENDPOINT,
  'schema.name': text({ default: 'public', fixed: true, aliases: ['schema'] }),
  'table.name': text({ required: true, fixed: true, aliases: ['table'] }),
  type: choice(['upsert', 'append-only'], { required: true, fixed: true }),
  primary_key: text({ fixed: true }),
  force_append_only: flag({ default: false, fixed: true }),
  max_batch_rows: integer([1, 1_000_000], { default: 4096 }),
};

export const POSTGRES_SINK: Declaration = {
  options: SINK_OPTIONS,
  hasRemoteObjects: true,
  check(relation) {
    const { type, force_append_only: isForced } = readOptions(SINK_OPTIONS, relation.connector.options);
    if (type !== 'upsert') requireAppendOnly(relation, isForced);
    else if (isForced) throw new SqlError('22023', "force_append_only needs type = 'append-only'");
    else requireSinkKey(relation);
  },
};

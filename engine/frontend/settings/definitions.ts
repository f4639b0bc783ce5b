/** The settings that exist, and the values that each takes. */
import { zoneOf } from '../../types/time-zone.js';

interface SettingDefinition {
  name: string;
  initial: string;
  description: string;
  /** Gives the form that SHOW prints, or undefined for a bad value. Absent for a setting that cannot be set. */
  parse?: (text: string) => string | undefined;
  /** The client is told of each change. */
  isReported?: boolean;
}

const MILLIS = { d: 86_400_000, h: 3_600_000, min: 60_000, s: 1000, ms: 1 };
const KILOBYTES = { TB: 2 ** 30, GB: 2 ** 20, MB: 2 ** 10, kB: 1 };

/** In the smallest of the units. */
function amountOf(text: string, units: Record<string, number>): number | undefined {
  const [, digits, unit] = /^\s*(\d+(?:\.\d+)?)\s*([a-zA-Z]*)\s*$/.exec(text) ?? [];
  const factor = unit === '' ? 1 : Object.entries(units).find(([name]) => name === unit)?.[1];
  const amount = Math.round(Number(digits) * (factor ?? Number.NaN));
  return amount < 2 ** 31 ? amount : undefined;
}

const quantity =
  (units: Record<string, number>) =>
  (text: string): string | undefined => {
    const amount = amountOf(text, units);
    if (!amount) return amount?.toString();
    const [unit, factor] = Object.entries(units).find(([, size]) => amount % size === 0) as [string, number];
    return `${amount / factor}${unit}`;
  };

function boolean(text: string): string | undefined {
  if (/^(on|t|true|y|yes|1)$/i.test(text)) return 'on';
  return /^(off|f|false|n|no|0)$/i.test(text) ? 'off' : undefined;
}

const oneOf =
  (...values: string[]) =>
  (text: string): string | undefined =>
    values.find((value) => value === text.toLowerCase());

const integer =
  (min: number, max: number) =>
  (text: string): string | undefined =>
    /^[+-]?\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? String(Number(text)) : undefined;

function timeZone(text: string): string {
  // A bare number counts hours east of Greenwich, where a POSIX zone counts west.
  const minutes = /^[+-]?\d+(\.\d+)?$/.test(text) ? Math.round(Number(text) * 60) : undefined;
  let name = /^(utc|gmt)$/i.test(text) ? text.toUpperCase() : text;
  if (minutes !== undefined) {
    const parts = [Math.floor(Math.abs(minutes) / 60), ...(minutes % 60 === 0 ? [] : [Math.abs(minutes) % 60])];
    const offset = parts.map((part) => String(part).padStart(2, '0')).join(':');
    name = minutes < 0 ? `<-${offset}>+${offset}` : `<+${offset}>-${offset}`;
  }
  zoneOf(name);
  return name;
}

const anyText = (text: string): string => text;
const isolation = oneOf('read uncommitted', 'read committed', 'repeatable read', 'serializable');
const rateLimit = integer(-1, 2 ** 31 - 1);
const duration = quantity(MILLIS);
export const MESSAGE_LEVELS = ['debug5', 'debug4', 'debug3', 'debug2', 'debug1', 'log', 'notice', 'warning', 'error'];

type Entry = [name: string, initial: string, parse: SettingDefinition['parse'], description: string];

const REPORTED: Entry[] = [
  ['application_name', '', anyText, 'The name that pg_stat_activity shows for the session.'],
  [
    'client_encoding',
    'UTF8',
    (text) => (/^'?(utf-?8|unicode|sql_ascii)'?$/i.test(text) ? 'UTF8' : undefined),
    'Always UTF8.',
  ],
  [
    'DateStyle',
    'ISO, MDY',
    (text) => (/^((iso|mdy|us|ymd)\s*,?\s*)+$/i.test(text) ? 'ISO, MDY' : undefined),
    'Always ISO.',
  ],
  ['default_transaction_read_only', 'off', boolean, 'Whether new transactions are read-only.'],
  ['in_hot_standby', 'off', undefined, 'Always off.'],
  ['integer_datetimes', 'on', undefined, 'Always on.'],
  ['IntervalStyle', 'postgres', oneOf('postgres'), 'Always postgres.'],
  ['is_superuser', 'off', undefined, 'Whether the user is a superuser.'],
  ['server_encoding', 'UTF8', undefined, 'Always UTF8.'],
  ['server_version', '15.0', undefined, 'The PostgreSQL version whose catalogs clients may expect.'],
  ['session_authorization', '', undefined, 'The user who logged in.'],
  ['standard_conforming_strings', 'on', (text) => oneOf('on')(boolean(text) ?? ''), 'Always on.'],
  ['TimeZone', 'UTC', timeZone, 'The zone in which timestamps are read and shown.'],
];

const OTHERS: Entry[] = [
  ['allow_stale', 'off', boolean, 'A query reads a lagging, failed or suspended view as it stands.'],
  ['backfill_rate_limit', '-1', rateLimit, 'Rows a second that a new job backfills; -1 for no limit.'],
  ['background_ddl', 'off', boolean, 'CREATE returns before the backfill is done.'],
  ['bytea_output', 'hex', oneOf('hex'), 'Always hex.'],
  ['client_min_messages', 'notice', oneOf(...MESSAGE_LEVELS), 'The lowest level of message sent to the client.'],
  ['default_transaction_isolation', 'read committed', isolation, 'The isolation level of new transactions.'],
  ['dml_rate_limit', '-1', rateLimit, 'Rows a second that a new table takes by DML; -1 for no limit.'],
  ['extra_float_digits', '1', integer(-15, 3), 'No effect: floats always print exactly.'],
  ['idle_in_transaction_session_timeout', '0', duration, 'Ends a session that idles this long in a transaction.'],
  ['implicit_flush', 'on', boolean, 'A write is answered once it is durable and shows in every view.'],
  ['lc_collate', 'C', undefined, 'Always C.'],
  ['lc_ctype', 'C.UTF-8', undefined, 'Always C.UTF-8.'],
  ['lock_timeout', '0', duration, 'No effect: nothing takes a lock.'],
  ['max_identifier_length', '63', undefined, 'The longest name, in bytes.'],
  ['max_index_keys', '32', undefined, 'The most columns in a key, for drivers that ask.'],
  ['password_encryption', 'scram-sha-256', oneOf('scram-sha-256'), 'Always scram-sha-256.'],
  [
    'query_memory_limit',
    '1GB',
    quantity(KILOBYTES),
    'The memory at which a query stops. Only a superuser may raise it.',
  ],
  ['search_path', '"$user", public', anyText, 'The schemas in which names are looked up.'],
  ['server_version_num', '150000', undefined, 'server_version as a number.'],
  ['sink_rate_limit', '-1', rateLimit, 'Rows a second that a new sink writes; -1 for no limit.'],
  ['source_rate_limit', '-1', rateLimit, 'Rows a second that a new source reads; -1 for no limit.'],
  ['statement_timeout', '0', duration, 'Cancels a statement that runs longer.'],
  [
    'streaming_parallelism',
    '0',
    (text) => integer(0, 256)(text.replace(/^(adaptive|default)$/i, '0')),
    'Actors for each fragment of a new job; 0 follows the cluster.',
  ],
  ['streaming_pool', '', anyText, "The pool in which a new job runs; empty for the cluster's own compute."],
  ['synchronous_commit', 'on', anyText, 'No effect: see implicit_flush.'],
  [
    'temp_file_limit',
    '32GB',
    (text) => (text === '-1' ? text : quantity(KILOBYTES)(text)),
    'The disk space at which a query stops. Only a superuser may raise it.',
  ],
  ['transaction_isolation', 'read committed', isolation, 'The isolation level of the current transaction.'],
  ['transaction_read_only', 'off', boolean, 'Whether the current transaction is read-only.'],
  ['work_mem', '64MB', quantity(KILOBYTES), 'The memory at which a sort, a grouping or a join moves rows to disk.'],
];

export const SETTINGS = new Map<string, SettingDefinition>(
  [...REPORTED, ...OTHERS].map((entry) => {
    const [name, initial, parse, description] = entry;
    return [name.toLowerCase(), { name, initial, parse, description, isReported: REPORTED.includes(entry) }];
  }),
);

export function millisOf(text: string): number {
  return amountOf(text, MILLIS) ?? 0;
}

export function bytesOf(text: string): number {
  return (amountOf(text, KILOBYTES) ?? 0) * 1024;
}

/** Rows as Kafka Connect's JSON converter and Debezium write them: a schema, and values to match it. */
import { splitTimestamp } from '../../types/calendar.js';
import type { DataType, Field, ScalarKind } from '../../types/data-type.js';
import { formatDate } from '../../types/datetime-text.js';
import type { Jsonb } from '../../types/datum.js';
import type { Integer } from '../../types/integer.js';
import { formatClock } from '../../types/interval.js';
import { formatJson } from '../../types/json.js';
import { JSON_STRING } from './logical-types.js';
import type { ValueEncoder } from './row-json.js';

export interface ConnectSchema {
  type: string;
  optional?: boolean;
  name?: string;
  field?: string;
  fields?: ConnectSchema[];
  items?: ConnectSchema;
  parameters?: Record<string, string>;
}

/** `2026-01-31T23:59:59.000000` */
export function utcText(micros: Integer): string {
  const [days, time] = splitTimestamp(micros);
  const [clock, fraction = ''] = formatClock(time).split('.');
  return `${formatDate(days)}T${clock}.${fraction.padEnd(6, '0')}`;
}

export const jsonAsString: ValueEncoder = (datum) => JSON.stringify(formatJson((datum as Jsonb).value));

/** Connect has no infinite day or time, so one goes as null. */
const finite =
  (encode: (count: Integer) => string): ValueEncoder =>
  (count) =>
    Math.abs(Number(count)) === Infinity ? 'null' : encode(count as Integer);

/** The other types are strings. */
const SCALARS = new Map<ScalarKind, { type: string; name?: string; encode?: ValueEncoder }>([
  ['boolean', { type: 'boolean' }],
  ['int2', { type: 'int16' }],
  ['int4', { type: 'int32' }],
  ['int8', { type: 'int64' }],
  ['float4', { type: 'float' }],
  ['float8', { type: 'double' }],
  ['numeric', { type: 'string', encode: (datum) => `"${datum}"` }],
  ['bytea', { type: 'bytes', encode: (datum) => `"${Buffer.from(datum as Uint8Array).toString('base64')}"` }],
  ['date', { type: 'int32', name: 'io.debezium.time.Date', encode: finite(String) }],
  ['time', { type: 'int64', name: 'io.debezium.time.MicroTime', encode: String }],
  ['timestamp', { type: 'int64', name: 'io.debezium.time.MicroTimestamp', encode: finite(String) }],
  [
    'timestamptz',
    { type: 'string', name: 'io.debezium.time.ZonedTimestamp', encode: finite((micros) => `"${utcText(micros)}Z"`) },
  ],
  ['uuid', { type: 'string', name: 'io.debezium.data.Uuid' }],
  ['jsonb', { type: 'string', name: JSON_STRING, encode: jsonAsString }],
]);

export function connectEncoding(type: DataType): ValueEncoder | undefined {
  return type.kind === 'text' ? JSON.stringify : SCALARS.get(type.kind as ScalarKind)?.encode;
}

function schemaOf(type: DataType): ConnectSchema {
  if (type.kind === 'struct') return { ...connectStruct(type.fields), optional: true };
  if (type.kind === 'array') return { type: 'array', items: schemaOf(type.element), optional: true };
  const scalar = SCALARS.get(type.kind);
  return { type: scalar?.type ?? 'string', optional: true, name: scalar?.name };
}

export function connectStruct(fields: readonly Field[], name?: string): ConnectSchema {
  return {
    type: 'struct',
    fields: fields.map(({ name, type }) => ({ ...schemaOf(type), field: name })),
    optional: false,
    name,
  };
}

export function debeziumSchema(columns: readonly Field[], topic: string): ConnectSchema {
  const row = { ...connectStruct(columns, `${topic}.Value`), optional: true };
  const member = (field: string, type: string): ConnectSchema => ({ type, optional: false, field });
  const origin = [member('connector', 'string'), member('table', 'string'), member('ts_ms', 'int64')];
  return {
    type: 'struct',
    fields: [
      { ...row, field: 'before' },
      { ...row, field: 'after' },
      { ...member('source', 'struct'), fields: origin },
      member('op', 'string'),
      member('ts_ms', 'int64'),
    ],
    optional: false,
    name: `${topic}.Envelope`,
  };
}

/** Reads Debezium's change events in JSON, with or without Kafka Connect's `{schema, payload}` around them. */
import { isUtf8 } from 'node:buffer';
import { bytesOf } from '../../chunk/bytes.js';
import type { DataType, Field } from '../../types/data-type.js';
import type { JsonValue } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { formatJson, parseJson } from '../../types/json.js';
import { SqlError } from '../../types/sql-error.js';
import { skipName, skipSpace, skipString, skipValue } from './json-scan.js';
import { byteaText, CONNECT_DECIMAL, COUNTS, decimalOf, JSON_STRING, VARIABLE_DECIMAL } from './logical-types.js';

/** Stands for a large value that an update left alone, and that the upstream therefore did not send. */
const UNAVAILABLE = Buffer.from('"__debezium_unavailable_value"');

export interface ConnectSchema {
  type: string;
  optional?: boolean;
  name?: string;
  field?: string;
  fields?: ConnectSchema[];
  items?: ConnectSchema;
  parameters?: Record<string, string>;
}

/** To the JSON that the column's type reads. */
type Conversion = (value: JsonValue) => JsonValue;

const fromBase64 = (value: JsonValue | undefined): Buffer => Buffer.from(String(value), 'base64');
const unlessNull = (convert: Conversion | undefined): Conversion | undefined =>
  convert && ((value) => (value === null ? null : convert(value)));

function objectConversion(fields: ConnectSchema[] = []): Conversion | undefined {
  const members = new Map(fields.map((field) => [field.field?.toLowerCase(), unlessNull(conversionOf(field))]));
  if (![...members.values()].some(Boolean)) return undefined;
  return (value) => {
    if (!(value instanceof Map)) return value;
    const converted = new Map<string, JsonValue>();
    for (const [name, member] of value) {
      const convert = members.get(name.toLowerCase());
      converted.set(name, convert ? convert(member) : member);
    }
    return converted;
  };
}

function conversionOf({ type, name, fields, items, parameters }: ConnectSchema): Conversion | undefined {
  const count = COUNTS.get(name);
  if (count) return (value) => (value instanceof Decimal && value.scale === 0 ? count(value.coefficient) : value);
  if (name === JSON_STRING) return (value) => (typeof value === 'string' ? parseJson(value) : value);
  if (name === CONNECT_DECIMAL)
    return (value) => (typeof value === 'string' ? decimalOf(fromBase64(value), Number(parameters?.scale)) : value);
  if (name === VARIABLE_DECIMAL) {
    return (value) =>
      value instanceof Map ? decimalOf(fromBase64(value.get('value')), Number(String(value.get('scale')))) : value;
  }
  if (type === 'bytes') return (value) => byteaText(fromBase64(value));
  if (type === 'struct') return objectConversion(fields);
  const item = items && unlessNull(conversionOf(items));
  return item && ((value) => (Array.isArray(value) ? value.map(item) : value));
}

/** How Debezium writes a type by default, as far as the JSON decoder would not read it as it stands. */
function assumedSchema(type: DataType): ConnectSchema {
  switch (type.kind) {
    case 'bytea':
      return { type: 'bytes' };
    case 'jsonb':
      return { type: 'string', name: JSON_STRING };
    case 'time':
      return { type: 'int64', name: 'io.debezium.time.MicroTime' };
    case 'interval':
      return { type: 'int64', name: 'io.debezium.time.MicroDuration' };
    case 'array':
      return { type: 'array', items: assumedSchema(type.element) };
    case 'struct':
      return { type: 'struct', fields: type.fields.map(({ name, type }) => ({ ...assumedSchema(type), field: name })) };
    default:
      return { type: 'string' };
  }
}

/** An object's members, unparsed. */
function membersIn(json: Buffer): Map<string, Buffer> {
  const { view } = bytesOf(json);
  const end = json.length;
  const members = new Map<string, Buffer>();
  let at = skipSpace(view, 0, end, false);
  for (let mark = '{'; at >= 0 && json[at] === mark.charCodeAt(0); mark = ',') {
    const name = skipSpace(view, at + 1, end, false);
    const start = skipName(view, name, end, false);
    const stop = start < 0 ? -1 : skipValue(view, start, end, false);
    if (stop < 0) break;
    members.set(json.toString('latin1', name + 1, skipString(view, name + 1, end) - 1), json.subarray(start, stop));
    at = skipSpace(view, stop, end, false);
    if (json[at] === 0x7d && skipSpace(view, at + 1, end, false) === end) return members;
  }
  throw new SqlError('22P02', 'expected a Debezium change event, as a JSON object');
}

const isNull = (json: Buffer | undefined): boolean => json === undefined || json[0] === 0x6e;

export class DebeziumEnvelope {
  private readonly assumed: Conversion | undefined;
  private described: { schema: Buffer; conversion: Conversion | undefined } | undefined;

  /** @param isConverted The values have been read by their schema already, as Avro's are. */
  constructor(columns: Field[], isConverted: boolean) {
    this.assumed = isConverted ? undefined : conversionOf(assumedSchema({ kind: 'struct', fields: columns }));
  }

  /** The row as a JSON object. Nothing for an event that changes no row. */
  read(message: Buffer): { isDelete: boolean; row: Buffer | string } | undefined {
    const outer = membersIn(message);
    const payload = outer.has('op') ? undefined : outer.get('payload');
    if (payload && isNull(payload)) return undefined;
    const event = payload ? membersIn(payload) : outer;
    const op = event.get('op')?.toString();
    if (op === '"m"') return undefined;
    if (op === '"t"') throw new SqlError('0A000', 'a Debezium TRUNCATE is not supported');
    if (!op || !/^"[crud]"$/.test(op))
      throw new SqlError('22P02', 'a Debezium change event needs an "op" of c, r, u or d');
    const isDelete = op === '"d"';
    const side = isDelete ? 'before' : 'after';
    const row = event.get(side);
    if (!row || isNull(row)) throw new SqlError('22P02', `the Debezium change event has no "${side}"`);
    if (!isDelete && row.includes(UNAVAILABLE))
      throw new SqlError(
        '22000',
        'Debezium left out an unchanged value: give the upstream table REPLICA IDENTITY FULL',
      );
    const schema = outer.get('schema');
    const conversion = payload && schema && !isNull(schema) ? this.conversionBy(schema) : this.assumed;
    // The JSON decoder has the message for a bad encoding.
    return { isDelete, row: conversion && isUtf8(row) ? formatJson(conversion(parseJson(row.toString()))) : row };
  }

  private conversionBy(schema: Buffer): Conversion | undefined {
    if (this.described?.schema.equals(schema)) return this.described.conversion;
    try {
      const { fields } = JSON.parse(schema.toString()) as Required<ConnectSchema>;
      const conversion = objectConversion(fields.find(({ field }) => field === 'after')?.fields);
      this.described = { schema: Buffer.from(schema), conversion };
      return conversion;
    } catch {
      throw new SqlError('22P02', 'the "schema" of the message is not one of Kafka Connect');
    }
  }
}

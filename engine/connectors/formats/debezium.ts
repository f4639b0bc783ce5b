/** Reads Debezium's change events in JSON, with or without Kafka Connect's `{schema, payload}` around them. */
import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import type { Field } from '../../types/data-type.js';
import type { JsonValue } from '../../types/datum.js';
import { formatJson, parseJson } from '../../types/json.js';
import { SqlError } from '../../types/sql-error.js';
import type { ConnectSchema } from './connect-json.js';
import { type Conversion, rowConversion } from './debezium-values.js';
import type { Epochs } from './epochs.js';
import { membersIn } from './json-scan.js';
import { byteaText } from './logical-types.js';
import { foldMemberName } from './names.js';

export interface DebeziumChange {
  isDelete: boolean;
  /** A JSON object. */
  row: Buffer | string;
  /** The columns whose large values an update left alone, so that the upstream did not send them. They are null in `row`. */
  unchanged?: string[];
}

/** What Debezium sends in place of such a value, by the column's type: as JSON. */
function placeholderForms(text: string): Set<string> {
  const bytes = Buffer.from(text);
  const uuid = createHash('md5').update(bytes).digest();
  // Java's UUID of a name has the version 3.
  [uuid[6], uuid[8]] = [(uuid[6] & 0x0f) | 0x30, (uuid[8] & 0x3f) | 0x80];
  const hstore = new Map([[text, text]]);
  const strings = [
    text,
    byteaText(bytes),
    ...(['base64', 'base64url', 'hex'] as const).map((code) => bytes.toString(code)),
  ];
  const scalars = [
    ...strings,
    uuid.toString('hex').replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
    JSON.stringify({ [text]: text }),
  ];
  const forms: JsonValue[] = [...scalars, ...scalars.map((scalar) => [scalar]), hstore];
  return new Set([...forms.map(formatJson), `[${[...bytes].join(', ')}]`]);
}

function eventMembers(json: Buffer): Map<string, Buffer> {
  const members = membersIn(json);
  if (!members) throw new SqlError('22P02', 'expected a Debezium change event, as a JSON object');
  return members;
}

const isNull = (json: Buffer | undefined): boolean => json === undefined || json[0] === 0x6e;

export class DebeziumEnvelope {
  private readonly assumed: Conversion;
  private readonly placeholders: Set<string>;
  private described: { schema: Buffer; conversion: Conversion } | undefined;

  /** @param isConverted The values have been read by their schema already, as Avro's are. */
  constructor(
    private readonly columns: Field[],
    private readonly epochs: Epochs,
    placeholder: string,
    isConverted: boolean,
  ) {
    this.placeholders = placeholderForms(placeholder);
    const asText = columns.map(({ name }) => ({ field: name, type: 'string' }));
    this.assumed = rowConversion(columns, isConverted ? asText : undefined, epochs);
  }

  /** Nothing for an event that changes no row. */
  read(message: Buffer): DebeziumChange | undefined {
    const outer = eventMembers(message);
    const payload = outer.has('op') ? undefined : outer.get('payload');
    if (payload && isNull(payload)) return undefined;
    const event = payload ? eventMembers(payload) : outer;
    const op = event.get('op')?.toString();
    if (op === '"m"') return undefined;
    if (op === '"t"') throw new SqlError('0A000', 'a Debezium TRUNCATE is not supported');
    if (!op || !/^"[crud]"$/.test(op))
      throw new SqlError('22P02', 'a Debezium change event needs an "op" of c, r, u or d');
    const isDelete = op === '"d"';
    const side = isDelete ? 'before' : 'after';
    const text = event.get(side);
    if (!text || isNull(text)) throw new SqlError('22P02', `the Debezium change event has no "${side}"`);
    // The JSON decoder has the message for a bad encoding.
    if (!isUtf8(text)) return { isDelete, row: text };
    const row = parseJson(text.toString());
    const unchanged = row instanceof Map ? this.takePlaceholders(row) : [];
    const schema = outer.get('schema');
    const conversion = payload && schema && !isNull(schema) ? this.conversionBy(schema) : this.assumed;
    return { isDelete, row: conversion(row), unchanged: unchanged.length > 0 && !isDelete ? unchanged : undefined };
  }

  private takePlaceholders(row: Map<string, JsonValue>): string[] {
    const names: string[] = [];
    for (const [member, value] of row) {
      const mayBeOne = typeof value === 'string' ? value.length > 4 : Array.isArray(value) || value instanceof Map;
      if (!mayBeOne || !this.placeholders.has(formatJson(value))) continue;
      row.set(member, null);
      names.push(
        ...this.columns.map(({ name }) => name).filter((name) => foldMemberName(name) === foldMemberName(member)),
      );
    }
    return names;
  }

  private conversionBy(schema: Buffer): Conversion {
    if (this.described?.schema.equals(schema)) return this.described.conversion;
    try {
      const { fields } = JSON.parse(schema.toString()) as Required<ConnectSchema>;
      const conversion = rowConversion(
        this.columns,
        fields.find(({ field }) => field === 'after')?.fields,
        this.epochs,
      );
      this.described = { schema: Buffer.from(schema), conversion };
      return conversion;
    } catch {
      throw new SqlError('22P02', 'the "schema" of the message is not one of Kafka Connect');
    }
  }
}

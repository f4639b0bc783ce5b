/** The columns that `INCLUDE` adds. */
import { isUtf8 } from 'node:buffer';
import type { IncludedPart } from '../../plan/connector-spec.js';
import { checkTimestamp } from '../../types/calendar.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { multiplyExact } from '../../types/integer.js';
import { SqlError } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import type { SchemaRegistry } from '../formats/schema-registry.js';
import type { Messages } from './messages.js';

export type PartReader = (messages: Messages, index: number) => Datum;

export function textOf(bytes: Buffer): string {
  if (!isUtf8(bytes) || bytes.includes(0)) throw new SqlError('22021', 'a key or a header is not text in UTF-8');
  return bytes.toString();
}

/** DDL has checked that the type suits the part. */
export function includedPart({ part, header }: IncludedPart, type: DataType, registry?: SchemaRegistry): PartReader {
  const fromBytes = (bytes: Buffer | null | undefined): Datum =>
    !bytes ? null : type.kind === 'bytea' ? Buffer.from(bytes) : parseDatum(textOf(bytes), type);
  const fromNumber = (value: number): Datum => (type.kind === 'text' ? String(value) : value);
  switch (part) {
    case 'key':
      return (messages, index) => fromBytes(messages.key(index));
    case 'partition':
      return ({ partitions }, index) => fromNumber(partitions[index]);
    case 'offset':
      return ({ offsets }, index) => fromNumber(offsets[index]);
    case 'timestamp':
      return ({ timestamps }, index) =>
        timestamps[index] < 0 ? null : checkTimestamp(multiplyExact(timestamps[index], 1000));
    case 'header':
      if (header === undefined) return ({ headers }, index) => headers[index];
      return ({ headers }, index) => fromBytes(headers[index].findLast(([name]) => name === header)?.[1]);
    default:
      return (messages, index) => {
        const value = messages.value(index);
        if (!value || value.length === 0) return null;
        return registry && type.kind !== 'bytea' ? parseDatum(registry.toJson(value), type) : fromBytes(value);
      };
  }
}

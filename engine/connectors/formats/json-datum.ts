import type { DataType, Field } from '../../types/data-type.js';
import { type Datum, Jsonb, type JsonValue } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { formatJson } from '../../types/json.js';
import { aliasOf } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { type Count, countIn, type Epochs, isDated } from './epochs.js';
import { foldMemberName, listNames } from './names.js';

/** Reads a value's text form, as `parseDatum` does. */
export type TextParser = (text: string, type: DataType) => Datum;

export interface ScalarReaders {
  parse: TextParser;
  epochs: Pick<Epochs, 'read'>;
}

/** Stands for JSON's null in a JSON column, where a member that is null gives SQL's NULL. */
const NULL_DOCUMENT = '\uFDD0null';
export const JSON_NULL = JSON.stringify(NULL_DOCUMENT);

/** By field, the member of that name; failing that, of that name in another style. */
export function membersOf(record: JsonValue, fields: readonly Field[]): (JsonValue | undefined)[] {
  if (!(record instanceof Map)) throw new SqlError('22023', 'expected a JSON object');
  const others = [...record].filter(([key]) => !fields.some(({ name }) => name === key));
  const folded = new Map(others.map(([key, value]) => [foldMemberName(key), value]));
  return fields.map(({ name }) => (record.has(name) ? record.get(name) : folded.get(foldMemberName(name))));
}

/** For a record with members, of which none is a column. Its row would be all NULL. */
export function strangeRecord(members: string[]): SqlError {
  const remedy = 'set the option allow_missing_columns to read it as NULLs';
  return new SqlError('42703', `no column is among the record's members, ${listNames(members)}; ${remedy}`);
}

/** @param column Names the place of the value, under which its unit is guessed. */
export function datumOfJson(value: JsonValue, type: DataType, readers: ScalarReaders, column: string): Datum {
  if (value === null) return null;
  if (type.kind === 'jsonb') return new Jsonb(value === NULL_DOCUMENT ? null : value);
  if (value === NULL_DOCUMENT && aliasOf(type) === 'json') return 'null';
  if (type.kind === 'array' && Array.isArray(value))
    return value.map((item) => datumOfJson(item, type.element, readers, column));
  if (type.kind === 'struct') {
    const members = membersOf(value, type.fields);
    return type.fields.map(({ name, type }, i) => datumOfJson(members[i] ?? null, type, readers, `${column}.${name}`));
  }
  const count = isDated(type) && typeof value === 'string' ? countIn(value) : value;
  if (isDated(type) && count instanceof Decimal) return readers.epochs.read(count, type, column);
  // Some writers have only floats, and spell 3 as 3.0.
  if (value instanceof Decimal)
    return readers.parse(String(/^int\d$/.test(type.kind) ? value.normalize() : value), type);
  const isJsonText = type.kind === 'text' && type.alias === 'json';
  return readers.parse(typeof value === 'string' && !isJsonText ? value : formatJson(value), type);
}

/** The counts since 1970 that `read` meets when it is given these readers. */
export function countsMet(read: (readers: ScalarReaders) => void): Count[] {
  const counts: Count[] = [];
  const note: Epochs['read'] = (count, _, column) => {
    counts.push([column, count]);
    return null;
  };
  read({ parse: () => null, epochs: { read: note } });
  return counts;
}

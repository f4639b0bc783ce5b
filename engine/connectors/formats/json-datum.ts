import { checkDate, checkTimestamp } from '../../types/calendar.js';
import type { DataType, Field } from '../../types/data-type.js';
import { type Datum, Jsonb, type JsonValue } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { formatJson } from '../../types/json.js';
import { SqlError } from '../../types/sql-error.js';

/** Reads a value's text form, as `parseDatum` does. */
export type TextParser = (text: string, type: DataType) => Datum;

/** By field, the member of that name; failing that, of that name in another case. */
export function membersOf(record: JsonValue, fields: readonly Field[]): (JsonValue | undefined)[] {
  if (!(record instanceof Map)) throw new SqlError('22023', 'expected a JSON object');
  const folded = new Map([...record].map(([key, value]) => [key.toLowerCase(), value]));
  return fields.map(({ name }) => (record.has(name) ? record.get(name) : folded.get(name.toLowerCase())));
}

export function datumOfJson(value: JsonValue, type: DataType, parse: TextParser): Datum {
  if (value === null) return null;
  if (type.kind === 'jsonb') return new Jsonb(value);
  if (type.kind === 'array' && Array.isArray(value)) return value.map((item) => datumOfJson(item, type.element, parse));
  if (type.kind === 'struct') {
    const members = membersOf(value, type.fields);
    return type.fields.map((field, index) => datumOfJson(members[index] ?? null, field.type, parse));
  }
  if (value instanceof Decimal) return datumOfNumber(value, type, parse);
  const isJsonText = type.kind === 'text' && type.alias === 'json';
  return parse(typeof value === 'string' && !isJsonText ? value : formatJson(value), type);
}

function datumOfNumber(value: Decimal, type: DataType, parse: TextParser): Datum {
  switch (type.kind) {
    case 'int2':
    case 'int4':
    case 'int8':
      // Some writers have only floats, and spell 3 as 3.0.
      return parse(String(value.normalize()), type);
    case 'timestamp':
    case 'timestamptz':
      return epochMicros(value);
    case 'date':
      return /^-?\d{1,6}$/.test(String(value)) ? checkDate(Number(String(value))) : parse(String(value), type);
    default:
      return parse(String(value), type);
  }
}

/** A count since 1970, in the unit that puts it before the year 5138: seconds, or milli-, micro- or nanoseconds. */
function epochMicros(count: Decimal): Datum {
  const size = Math.abs(Number(String(count)));
  const exponent = size < 1e11 ? 6 : size < 1e14 ? 3 : size < 1e17 ? 0 : -3;
  return checkTimestamp(Decimal.parse(`${count}e${exponent}`).round(0).coefficient);
}

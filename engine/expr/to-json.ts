import type { DataType } from '../types/data-type.js';
import type { Datum, Jsonb, JsonValue } from '../types/datum.js';
import { Decimal } from '../types/decimal.js';
import { formatJson, jsonObject, parseJson } from '../types/json.js';
import { aliasOf } from '../types/names.js';
import { SqlError } from '../types/sql-error.js';
import { formatDatum } from '../types/text.js';

/** As `to_jsonb` converts. SQL's NULL becomes JSON's. */
export function jsonConverter(type: DataType, zone = 'UTC'): (datum: Datum) => JsonValue {
  const convert = presentConverter(type, zone);
  return (datum) => (datum === null ? null : convert(datum));
}

function presentConverter(type: DataType, zone: string): (datum: NonNullable<Datum>) => JsonValue {
  const print = (datum: NonNullable<Datum>): string => formatDatum(datum, type, zone);
  switch (type.kind) {
    case 'boolean':
      return (datum) => datum as boolean;
    case 'jsonb':
      return (datum) => (datum as Jsonb).value;
    case 'int2':
    case 'int4':
    case 'int8':
    case 'float4':
    case 'float8':
    case 'numeric':
      return (datum) => (/\d/.test(print(datum)) ? Decimal.parse(print(datum)) : print(datum));
    case 'timestamp':
    case 'timestamptz':
      return (datum) =>
        print(datum)
          .replace(' ', 'T')
          .replace(/(T[\d:.]+[+-]\d\d)( BC)?$/, '$1:00$2');
    case 'array': {
      const element = jsonConverter(type.element, zone);
      return (datum) => (datum as Datum[]).map(element);
    }
    case 'struct': {
      const fields = type.fields.map((field) => jsonConverter(field.type, zone));
      return (datum) =>
        jsonObject(type.fields.map(({ name }, i): [string, JsonValue] => [name, fields[i]((datum as Datum[])[i])]));
    }
    default:
      return aliasOf(type) === 'json' ? (datum) => parseJson(datum as string) : print;
  }
}

/**
 * As `to_json` prints, which keeps the order of a row's fields.
 * @param comma Stands between the outermost elements or fields.
 */
export function jsonPrinter(type: DataType, zone = 'UTC', comma = ','): (datum: Datum) => string {
  const print = presentPrinter(type, zone, comma);
  return (datum) => (datum === null ? 'null' : print(datum));
}

function presentPrinter(type: DataType, zone: string, comma: string): (datum: NonNullable<Datum>) => string {
  if (type.kind === 'array') {
    const element = jsonPrinter(type.element, zone);
    return (datum) => `[${(datum as Datum[]).map(element).join(comma)}]`;
  }
  if (type.kind === 'struct') {
    const fields = type.fields.map((field) => [formatJson(field.name), jsonPrinter(field.type, zone)] as const);
    return (datum) => `{${fields.map(([name, print], i) => `${name}:${print((datum as Datum[])[i])}`).join(comma)}}`;
  }
  if (type.alias === 'json') return String;
  const convert = presentConverter(type, zone);
  const isFloat = type.kind === 'float4' || type.kind === 'float8';
  return (datum) => (isFloat && Number.isFinite(datum) ? formatDatum(datum, type) : formatJson(convert(datum)));
}

/** A scalar as the key of a jsonb object. */
export function jsonKeyConverter(type: DataType, zone = 'UTC'): (datum: Datum) => string {
  const convert = presentConverter(type, zone);
  const isScalar = !['array', 'struct', 'jsonb'].includes(type.kind) && aliasOf(type) !== 'json';
  return (datum) => {
    if (datum === null) throw new SqlError('22023', 'the key of an object must not be null');
    if (!isScalar) throw new SqlError('22023', 'key value must be scalar, not array, composite, or json');
    const key = convert(datum);
    return key instanceof Decimal ? formatDatum(datum, type) : String(key);
  };
}

/** The same for `json`, with its quotes. */
export function jsonKeyPrinter(type: DataType, zone = 'UTC'): (datum: Datum) => string {
  const convert = jsonKeyConverter(type, zone);
  return (datum) => {
    if (datum === null) throw new SqlError('22004', 'null value not allowed for object key');
    return formatJson(convert(datum));
  };
}

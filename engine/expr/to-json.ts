import type { DataType } from '../types/data-type.js';
import type { Datum, Jsonb, JsonValue } from '../types/datum.js';
import { Decimal } from '../types/decimal.js';
import { jsonObject, parseJson } from '../types/json.js';
import { aliasOf } from '../types/names.js';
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

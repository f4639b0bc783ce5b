import { jsonConverter } from '../../expr/to-json.js';
import type { DataType, Field } from '../../types/data-type.js';
import type { Datum, JsonValue, Row } from '../../types/datum.js';

export type ValueEncoder = (datum: NonNullable<Datum>) => string;

function compact(value: JsonValue): string {
  if (value instanceof Map)
    return `{${[...value].map(([key, each]) => `${JSON.stringify(key)}:${compact(each)}`).join(',')}}`;
  if (Array.isArray(value)) return `[${value.map(compact).join(',')}]`;
  return typeof value === 'string' ? JSON.stringify(value) : String(value);
}

/** Gives its own encoding for some scalar types, and nothing for the others. */
type Override = (type: DataType) => ValueEncoder | undefined;

function valueEncoder(type: DataType, timeZone: string, override?: Override): ValueEncoder {
  const own = override?.(type);
  if (own) return own;
  switch (type.kind) {
    case 'boolean':
    case 'int2':
    case 'int4':
    case 'int8':
      return String;
    case 'struct':
      return jsonRowEncoder(type.fields, timeZone, override) as ValueEncoder;
    case 'array': {
      const element = valueEncoder(type.element, timeZone, override);
      return (datum) => `[${(datum as Datum[]).map((each) => (each === null ? 'null' : element(each))).join(',')}]`;
    }
    default: {
      const convert = jsonConverter(type, timeZone);
      return (datum) => compact(convert(datum));
    }
  }
}

/** A row as one line of JSON, as `row_to_json` writes it: numbers exact, and the columns in their order. */
export function jsonRowEncoder(fields: readonly Field[], timeZone: string, override?: Override): (row: Row) => string {
  const names = fields.map(({ name }, index) => `${index === 0 ? '' : ','}${JSON.stringify(name)}:`);
  const values = fields.map(({ type }) => valueEncoder(type, timeZone, override));
  return (row) => {
    let text = '{';
    for (let index = 0; index < names.length; index++) {
      const datum = row[index];
      text += names[index] + (datum === null ? 'null' : values[index](datum));
    }
    return `${text}}`;
  };
}

import { type DataType, type StructType, TEXT } from '../../types/data-type.js';
import { type Datum, Jsonb, type JsonValue, type Row } from '../../types/datum.js';
import { formatJson, parseJson } from '../../types/json.js';
import { aliasOf, typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { converter } from '../casts.js';
import type { ExprContext } from '../context.js';
import { type CallSite, defineFor, type FunctionDefinition } from '../definition.js';

/** `base` gives the fields that an object lacks. */
type Reader = (value: JsonValue, base: Datum) => Datum;

function recordReader({ fields }: StructType, context: ExprContext): Reader {
  const readers = fields.map(({ type }) => readerOf(type, context));
  return (value, base) => {
    if (!(value instanceof Map)) throw new SqlError('22023', 'cannot populate a record from JSON that is no object');
    return fields.map(({ name }, i) => {
      const [given, before] = [value.get(name), (base as Row | null)?.[i] ?? null];
      return given === undefined ? before : readers[i](given, before);
    });
  };
}

function readerOf(type: DataType, context: ExprContext): Reader {
  const read = presentReader(type, context);
  return (value, base) => (value === null ? null : read(value, base));
}

function presentReader(type: DataType, context: ExprContext): Reader {
  if (type.kind === 'jsonb') return (value) => new Jsonb(value);
  if (aliasOf(type) === 'json') return formatJson;
  const parse = converter(TEXT, type, context, true) ?? String;
  const nested =
    type.kind === 'struct' ? recordReader(type, context) : type.kind === 'array' && readerOf(type.element, context);
  return (value, base) => {
    if (typeof value === 'string') return parse(value);
    if (!nested) return parse(formatJson(value));
    if (type.kind === 'struct') return nested(value, base);
    if (!Array.isArray(value)) throw new SqlError('22P02', 'expected JSON array');
    return value.map((element) => nested(element, null));
  };
}

function readerAt({ type, context }: CallSite): Reader {
  if (type.kind !== 'struct')
    throw new SqlError('42804', `the first argument must be a row type, not ${typeName(type)}`);
  return recordReader(type, context);
}

const documentOf = (json: Jsonb | string): JsonValue => (json instanceof Jsonb ? json.value : parseJson(json));

export const JSON_RECORD_FUNCTIONS: FunctionDefinition[] = ['jsonb', 'json'].flatMap((type) => [
  ...defineFor(
    `${type}_populate_record(T, ${type}) -> T`,
    `The row with the fields of an object. \`${type}_to_record(j) AS r (a int)\` names them in FROM.`,
    (site) => {
      const read = readerAt(site);
      return (base: Row | null, json: Jsonb | string | null) => (json === null ? base : read(documentOf(json), base));
    },
    { takesNulls: true },
  ),
  ...defineFor(
    `${type}_populate_recordset(T, ${type}) -> T`,
    `A row for each object of an array. In FROM there is also \`${type}_to_recordset\`.`,
    (site) => {
      const read = readerAt(site);
      return (base: Row | null, json: Jsonb | string | null) => {
        const objects = json === null ? [] : documentOf(json);
        if (!Array.isArray(objects))
          throw new SqlError('22023', `cannot call ${type}_populate_recordset on a non-array`);
        return objects.map((object) => read(object, base));
      };
    },
    { takesNulls: true, returnsSet: true },
  ),
]);

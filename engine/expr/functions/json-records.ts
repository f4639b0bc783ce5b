import { type DataType, depthOf, type StructType, TEXT } from '../../types/data-type.js';
import { type Datum, Jsonb, type Row } from '../../types/datum.js';
import { formatJson, parseJson } from '../../types/json.js';
import { aliasOf, typeName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { converter } from '../casts.js';
import type { ExprContext } from '../context.js';
import { type CallSite, defineFor, type FunctionDefinition } from '../definition.js';
import { elements, entries, kindOf } from './json-text.js';

/** Of a value's JSON text, which a `json` or `text` field keeps as it is. `base` gives the fields that an object lacks. */
type Reader = (json: string, base: Datum) => Datum;

function recordReader({ fields }: StructType, context: ExprContext): Reader {
  const readers = fields.map(({ type }) => readerOf(type, context));
  return (json, base) => {
    if (kindOf(json) !== 'object') throw new SqlError('22023', 'cannot populate a record from JSON that is no object');
    const members = new Map(entries(json));
    return fields.map(({ name }, i) => {
      const [given, before] = [members.get(name), (base as Row | null)?.[i] ?? null];
      return given === undefined ? before : readers[i](given, before);
    });
  };
}

function readerOf(type: DataType, context: ExprContext): Reader {
  const read = presentReader(type, context);
  return (json, base) => (json === 'null' ? null : read(json, base));
}

function presentReader(type: DataType, context: ExprContext): Reader {
  if (type.kind === 'jsonb') return (json) => new Jsonb(parseJson(json));
  if (aliasOf(type) === 'json') return (json) => json;
  const parse = converter(TEXT, type, context, true) ?? String;
  const nested =
    type.kind === 'struct' ? recordReader(type, context) : type.kind === 'array' && readerOf(type.element, context);
  return (json, base) => {
    if (kindOf(json) === 'string') return parse(parseJson(json) as string);
    if (!nested) return parse(json);
    if (type.kind === 'struct') return nested(json, base);
    if (kindOf(json) !== 'array') throw new SqlError('22P02', 'expected JSON array');
    const items = elements(json);
    if (depthOf(type) === 1 && kindOf(items[0] ?? 'null') === 'array')
      throw unsupported(`an array of several dimensions in the type ${typeName(type)}`);
    return items.map((item) => nested(item, null));
  };
}

function readerAt({ type, context }: CallSite): Reader {
  if (type.kind !== 'struct')
    throw new SqlError('42804', `the first argument must be a row type, not ${typeName(type)}`);
  return recordReader(type, context);
}

const documentOf = (json: Jsonb | string): string => (json instanceof Jsonb ? formatJson(json.value) : json);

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
        const objects = json === null ? [] : elements(documentOf(json), `${type}_populate_recordset`);
        return objects.map((object) => read(object, base));
      };
    },
    { takesNulls: true, returnsSet: true },
  ),
]);

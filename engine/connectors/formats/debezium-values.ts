/** Turns the values of a Debezium row into JSON that its columns' types read, by the schema or without one. */
import type { Field, ScalarType } from '../../types/data-type.js';
import type { JsonValue } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { formatJson, parseJson } from '../../types/json.js';
import { aliasOf } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import type { ConnectSchema } from './connect-json.js';
import { type Epochs, isDated, type Unit } from './epochs.js';
import { JSON_NULL } from './json-datum.js';
import { byteaText, CONNECT_DECIMAL, COUNTS, decimalOf, fromJavaTime, JSON_STRING } from './logical-types.js';
import { foldMemberName } from './names.js';

/** Gives JSON text, so that a json column keeps its own. */
export type Conversion = (value: JsonValue) => string;

const PREFIXES: Record<Unit, string> = { s: '', ms: '', us: 'Micro', ns: 'Nano' };
const SPECIAL_DECIMALS = new Map(Object.entries({ POSITIVE_INFINITY: 'Infinity', NEGATIVE_INFINITY: '-Infinity' }));
const DECIMAL_TEXT = /^([+-]?[\d.]+(e[+-]?\d+)?|nan|(posi|nega)tive_infinity)$/i;
const MILLIS_PER_DAY = 86_400_000;

const fromBase64 = (value: JsonValue | undefined): Buffer => Buffer.from(String(value), 'base64');
const isCount = (value: JsonValue): value is Decimal => value instanceof Decimal && value.scale === 0;
const unlessNull =
  (convert: Conversion = formatJson): Conversion =>
  (value) =>
    value === null ? 'null' : convert(value);
/** For a conversion of strings alone. */
const ofString =
  (convert: (text: string) => JsonValue): Conversion =>
  (value) =>
    formatJson(typeof value === 'string' ? convert(value) : value);

export function rowConversion(
  fields: readonly Field[],
  schemas: ConnectSchema[] | undefined,
  epochs: Epochs,
  prefix = '',
): Conversion {
  const described = new Map(schemas?.map((schema) => [foldMemberName(schema.field ?? ''), schema]));
  const members = new Map(
    fields.map(({ name, type }) => {
      const key = foldMemberName(name);
      return [key, unlessNull(conversionOf({ name: prefix + name, type }, described.get(key), epochs))];
    }),
  );
  return (value) => {
    if (!(value instanceof Map)) return formatJson(value);
    const texts = [...value].map(([name, member]) => {
      const convert = members.get(foldMemberName(name));
      return `${JSON.stringify(name)}:${convert ? convert(member) : 'null'}`;
    });
    return `{${texts}}`;
  };
}

function conversionOf(field: Field, schema: ConnectSchema | undefined, epochs: Epochs): Conversion | undefined {
  const { name, type } = field;
  if (type.kind === 'struct') return rowConversion(type.fields, schema?.fields, epochs, `${name}.`);
  if (type.kind === 'array') {
    const item = unlessNull(conversionOf({ name, type: type.element }, schema?.items, epochs));
    return (value) => (Array.isArray(value) ? `[${value.map(item)}]` : formatJson(value));
  }
  const count = COUNTS.get(schema?.name);
  if (count) return (value) => formatJson(isCount(value) ? count(value.coefficient) : value);
  if (schema?.name === CONNECT_DECIMAL)
    return ofString((text) => decimalOf(fromBase64(text), Number(schema.parameters?.scale)));
  if (schema ? schema.type === 'bytes' : type.kind === 'bytea') return ofString((text) => byteaText(fromBase64(text)));
  const isJson = type.kind === 'jsonb' || aliasOf(type) === 'json';
  if (isJson && (!schema || schema.name === JSON_STRING)) return embeddedJson;
  if (isDated(type) || type.kind === 'time' || type.kind === 'interval')
    return temporal(field, epochs, schema !== undefined);
  const isNumber = /^(numeric|float\d|int\d)$/.test(type.kind);
  return isNumber || schema?.type === 'struct' ? decimal(field, epochs, schema !== undefined || !isNumber) : undefined;
}

/** A document comes as a string. JSON's own null must stay apart from SQL's. */
function embeddedJson(value: JsonValue): string {
  if (typeof value !== 'string') return formatJson(value);
  return parseJson(value) === null ? JSON_NULL : value;
}

/** Without a schema, Debezium's own rule gives the unit: milliseconds up to a precision of 3, and else microseconds. */
function temporal({ name, type }: Field, epochs: Epochs, hasSchema: boolean): Conversion {
  const presumed = ((type as ScalarType).modifiers?.[0] ?? 6) <= 3 ? 'ms' : 'us';
  const semanticType = (count: Decimal): string => {
    if (type.kind === 'date') return 'Date';
    if (type.kind === 'interval') return 'MicroDuration';
    if (type.kind !== 'time') return `${PREFIXES[epochs.unitOf(name, count, presumed) ?? presumed]}Timestamp`;
    if (count.toNumber() > MILLIS_PER_DAY && !epochs.guessed(name))
      epochs.guess(name, count.toNumber() > MILLIS_PER_DAY * 1000 ? 'ns' : 'us');
    return `${PREFIXES[epochs.settledUnit(name) ?? presumed]}Time`;
  };
  return (value) => {
    if (typeof value === 'string') return formatJson(type.kind === 'interval' ? value : fromJavaTime(value));
    // A number that the schema calls no time, or that is given in seconds, is a count like any other.
    if (!isCount(value) || hasSchema || epochs.settledUnit(name) === 's') return formatJson(value);
    const text = (COUNTS.get(`io.debezium.time.${semanticType(value)}`) as (count: number | bigint) => string)(
      value.coefficient,
    );
    return formatJson(type.kind === 'timestamptz' ? text.replace(/(?<=\d)( BC)?$/, 'Z$1') : text);
  };
}

/** Without a schema, a decimal of a fixed scale is base64 that does not tell its scale. The column's stands in. */
function decimal({ name, type }: Field, epochs: Epochs, hasSchema: boolean): Conversion {
  const scale = (type as ScalarType).modifiers?.[1];
  return (value) => {
    if (value instanceof Map && value.has('scale') && value.has('value'))
      return formatJson(decimalOf(fromBase64(value.get('value')), Number(String(value.get('scale')))));
    if (typeof value !== 'string') return formatJson(value);
    const isBytes =
      !hasSchema && type.kind === 'numeric' && /^([A-Za-z\d+/]{4})*([A-Za-z\d+/]{2}[A-Za-z\d+/=]=)?$/.test(value);
    if (isBytes && !DECIMAL_TEXT.test(value)) epochs.guess(name, 'base64');
    if (!isBytes || epochs.guessed(name) !== 'base64') return formatJson(SPECIAL_DECIMALS.get(value) ?? value);
    if (scale !== undefined) return formatJson(decimalOf(fromBase64(value), scale));
    const remedy =
      'declare it as upstream does, as in numeric(10,2), or set decimal.handling.mode = string in Debezium';
    throw new SqlError('22P02', `column "${name}": a decimal without a schema does not tell its scale; ${remedy}`);
  };
}

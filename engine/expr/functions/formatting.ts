import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { formatDatum } from '../../types/text.js';
import { converter } from '../casts.js';
import { isObjectName } from '../coercion.js';
import { type ExprContext, TIME_ZONE } from '../context.js';
import { type CallSite, define, defineFor, type FunctionDefinition } from '../definition.js';
import { KEYWORDS } from './keywords.js';
import { checkLength, lengthOf } from './text.js';

/** The parser is that of a later PostgreSQL, which has these keywords too. */
const LATER_KEYWORDS = ['json', 'system_user'];

export function quoteIdentifier(name: string): string {
  const isKeyword = (KEYWORDS.get(name) ?? 'U') !== 'U' || LATER_KEYWORDS.includes(name);
  return /^[a-z_][a-z0-9_]*$/.test(name) && !isKeyword ? name : `"${name.replaceAll('"', '""')}"`;
}

function quoteLiteral(text: string | null): string {
  return text === null ? 'NULL' : `${text.includes('\\') ? 'E' : ''}'${text.replace(/['\\]/g, '$&$&')}'`;
}

/** A value's text as a client would get it. */
export function printer(type: DataType, context: ExprContext): (value: Datum) => string {
  if (isObjectName(type)) return converter(type, { kind: 'text' }, context) as (value: Datum) => string;
  const zone = context.get(TIME_ZONE);
  return (value) => formatDatum(value as NonNullable<Datum>, type, zone);
}

/** Calls `run` with the text of each argument. */
function overTexts(run: (...texts: (string | null)[]) => Datum): (site: CallSite) => (...args: Datum[]) => Datum {
  return ({ types, context }) => {
    const printers = types.map((type) => printer(type, context));
    return (...args) => run(...args.map((arg, i) => (arg === null ? null : printers[i](arg))));
  };
}

function format(template: string | null, ...args: (string | null)[]): string | null {
  let next = 0;
  const take = (position: string | undefined): string | null => {
    if (position) next = Number(position) - 1;
    if (next < 0) throw new SqlError('22023', 'format specifies argument 0, but arguments are numbered from 1');
    if (next >= args.length) throw new SqlError('22023', 'too few arguments for format()');
    return args[next++];
  };
  const specifier = /%%|%(?:(\d+)\$)?(-*)(?:(\d+)|(\*)(?:(\d+)\$)?)?(.?)/gs;
  return (
    template?.replace(specifier, (whole, position, dashes, digits, star, starPosition, kind) => {
      if (whole === '%%') return '%';
      if (kind === '') throw new SqlError('22023', 'unterminated format() type specifier');
      if (!'sIL'.includes(kind)) throw new SqlError('22023', `unrecognized format() type specifier "${kind}"`);
      const width = Number(star ? take(starPosition) : (digits ?? 0)) || 0;
      const value = take(position);
      if (kind === 'I' && value === null)
        throw new SqlError('22004', 'null values cannot be formatted as an SQL identifier');
      const text = kind === 'L' ? quoteLiteral(value) : kind === 'I' ? quoteIdentifier(value as string) : (value ?? '');
      checkLength(Math.abs(width));
      const padding = ' '.repeat(Math.max(Math.abs(width) - lengthOf(text), 0));
      return dashes || width < 0 ? text + padding : padding + text;
    }) ?? null
  );
}

const quoting: FunctionDefinition['make'] = ({ types: [type], context }) => {
  const cast = converter(type, { kind: 'text' }, context) ?? String;
  return (value: Datum) => quoteLiteral(value === null ? null : (cast(value) as string));
};

const NULLS = { takesNulls: true };

export const FORMATTING_FUNCTIONS: FunctionDefinition[] = [
  ...['(text, any)', '(any, text)'].map((params) =>
    defineFor(`||${params} -> text`, 'Concatenates.', ({ types, context }) => {
      const [first, second] = types.map((type) => converter(type, { kind: 'text' }, context) ?? String);
      return (a: Datum, b: Datum) => `${first(a)}${second(b)}`;
    }),
  ),
  defineFor(
    'concat(...any) -> text',
    'Joins the texts of the values that are not NULL.',
    overTexts((...texts) => texts.join('')),
    NULLS,
  ),
  defineFor(
    'concat_ws(text, ...any) -> text',
    '`concat`, with a separator.',
    overTexts((separator, ...texts) =>
      separator === null ? null : texts.filter((text) => text !== null).join(separator),
    ),
    NULLS,
  ),
  defineFor(
    'format(text, ...any?) -> text',
    'Fills in `%s`, `%I` (a name) and `%L` (a literal).',
    overTexts(format),
    NULLS,
  ),
  define('quote_ident(text) -> text', 'As a name in SQL.', quoteIdentifier),
  defineFor('quote_literal(any) -> text', 'As a literal in SQL.', quoting),
  defineFor('quote_nullable(any) -> text', 'As a literal in SQL, or NULL.', quoting, NULLS),
  define(
    'num_nulls(...any) -> int4',
    'How many are NULL.',
    (...args: Datum[]) => args.filter((arg) => arg === null).length,
    NULLS,
  ),
  define(
    'num_nonnulls(...any) -> int4',
    'How many are not NULL.',
    (...args: Datum[]) => args.filter((arg) => arg !== null).length,
    NULLS,
  ),
  define('booleq(bool, bool) -> bool', 'Equal.', (a: boolean, b: boolean) => a === b),
  define('boolne(bool, bool) -> bool', 'Not equal.', (a: boolean, b: boolean) => a !== b),
].flat();

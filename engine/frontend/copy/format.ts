import type { CopyOptions } from '../../sql/binder/bound.js';
import { SqlError } from '../../types/sql-error.js';
import { canonicalEncoding } from '../../types/text-encoding.js';

export interface CopyFormat {
  isCsv: boolean;
  isBinary: boolean;
  delimiter: string;
  nullText: string;
  /** The text that stands for a column's default. */
  defaultText?: string;
  header: boolean | 'match';
  quote: string;
  escape: string;
  /** Column names, or `*` for all. */
  forceQuote: string[] | '*';
  forceNotNull: string[] | '*';
  forceNull: string[] | '*';
  encoding: string;
  /** Skips a row with a value that its column's type refuses. */
  ignoreErrors: boolean;
}

const CSV_ONLY = ['quote', 'escape', 'force_quote', 'force_not_null', 'force_null'];
const TEXT_ONLY = ['delimiter', 'null', 'default'];
const KNOWN = [...CSV_ONLY, ...TEXT_ONLY, 'format', 'header', 'encoding', 'freeze', 'on_error'];

function invalid(message: string): SqlError {
  return new SqlError('22023', message);
}

/** PostgreSQL's LATIN1 to LATIN10 are these parts of ISO 8859. */
const LATIN_PARTS = [1, 2, 3, 4, 9, 10, 13, 14, 15, 16];

/** From PostgreSQL's name for it. */
function encodingLabel(name: string): string {
  const label = name
    .toLowerCase()
    .replace(/[^a-z0-9]/g, '')
    .replace(/^(unicode|sqlascii)$/, 'utf8')
    .replace(/^win(\d+)$/, 'cp$1')
    .replace(/^latin(\d+)$/, (_, number: string) => `iso-8859-${LATIN_PARTS[Number(number) - 1]}`);
  const encoding = canonicalEncoding(label);
  if (!encoding) throw invalid(`"${name}" is not a valid encoding name`);
  return encoding;
}

export function copyFormatOf(options: CopyOptions): CopyFormat {
  const unknown = [...options.keys()].find((name) => !KNOWN.includes(name));
  if (unknown) throw new SqlError('42601', `option "${unknown}" not recognized`);
  const text = (name: string): string | undefined => options.get(name)?.toString();
  const character = (name: string, fallback: string): string => {
    const value = text(name) ?? fallback;
    if (Buffer.byteLength(value) !== 1) throw new SqlError('0A000', `COPY ${name} must be a single one-byte character`);
    if (/[\r\n]/.test(value)) throw invalid(`COPY ${name} cannot be newline or carriage return`);
    return value;
  };
  const columns = (name: string): string[] | '*' => {
    const value = options.get(name) ?? [];
    return Array.isArray(value) ? value : '*';
  };

  const format = text('format') ?? 'text';
  if (!['text', 'csv', 'binary'].includes(format)) throw invalid(`COPY format "${format}" not recognized`);
  const [isCsv, isBinary] = [format === 'csv', format === 'binary'];
  const textual = TEXT_ONLY.find((name) => options.has(name) && isBinary);
  if (textual) throw new SqlError('42601', `cannot specify ${textual.toUpperCase()} in BINARY mode`);
  const misplaced = CSV_ONLY.find((name) => options.has(name) && !isCsv);
  if (misplaced) throw new SqlError('0A000', `COPY ${misplaced.toUpperCase()} requires CSV mode`);

  const header = text('header')?.toLowerCase() ?? 'false';
  if (!/^(true|on|1|false|off|0|match)$/.test(header)) {
    throw new SqlError('42601', 'header requires a Boolean value or "match"');
  }
  if (isBinary && !/^(false|off|0)$/.test(header)) throw new SqlError('0A000', 'cannot specify HEADER in BINARY mode');
  const onError = text('on_error')?.toLowerCase() ?? 'stop';
  if (onError !== 'stop' && onError !== 'ignore') throw invalid(`COPY ON_ERROR "${onError}" not recognized`);
  if (isBinary && onError !== 'stop') throw new SqlError('42601', 'only ON_ERROR STOP is allowed in BINARY mode');
  const delimiter = character('delimiter', isCsv ? ',' : '\t');
  const quote = character('quote', '"');
  const nullText = text('null') ?? (isCsv ? '' : '\\N');
  if (!isCsv && /[\\.a-z0-9]/.test(delimiter)) throw invalid(`COPY delimiter cannot be "${delimiter}"`);
  if (isCsv && delimiter === quote) throw invalid('COPY delimiter and quote must be different');
  if (nullText.includes(delimiter)) throw invalid('COPY delimiter character must not appear in the NULL specification');
  return {
    isCsv,
    isBinary,
    delimiter,
    nullText,
    defaultText: text('default'),
    header: header === 'match' ? header : /^(true|on|1)$/.test(header),
    quote,
    escape: character('escape', quote),
    forceQuote: columns('force_quote'),
    forceNotNull: columns('force_not_null'),
    forceNull: columns('force_null'),
    encoding: encodingLabel(text('encoding') ?? 'utf8'),
    ignoreErrors: onError === 'ignore',
  };
}

export function namesColumn(names: string[] | '*', column: string): boolean {
  return names === '*' || names.includes(column);
}

const TEXT_ESCAPES = new Map(Object.entries({ '\b': 'b', '\f': 'f', '\n': 'n', '\r': 'r', '\t': 't', '\v': 'v' }));

function anyOf(characters: string): RegExp {
  return new RegExp(`[${[...characters].map((c) => `\\u{${c.charCodeAt(0).toString(16)}}`).join('')}]`, 'gu');
}

/** Gives the function that writes one line. */
export function lineWriter(format: CopyFormat, forceQuote: boolean[]): (values: (string | null)[]) => string {
  const { delimiter, quote, nullText } = format;
  const special = anyOf(format.isCsv ? `${delimiter}${quote}\r\n` : `${delimiter}\\\b\f\n\r\t\v`);
  const escaped = anyOf(quote + format.escape);
  const field = (value: string | null, column: number): string => {
    if (value === null) return nullText;
    if (!format.isCsv) return value.replace(special, (c) => `\\${TEXT_ESCAPES.get(c) ?? c}`);
    const isPlain = !forceQuote[column] && value !== nullText && value !== '\\.' && value.search(special) < 0;
    return isPlain ? value : quote + value.replace(escaped, (c) => format.escape + c) + quote;
  };
  return (values) => `${values.map(field).join(delimiter)}\n`;
}

import { daysInMonth } from '../../types/calendar.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import { choice, type OptionsOf } from '../options.js';
import { Ambiguity } from './ambiguity.js';
import { isDated, TIMESTAMP_UNIT } from './epochs.js';

type DateOrder = 'dmy' | 'mdy' | 'ymd';
type Separator = '.' | ',';

export const CONVENTIONS = {
  date_order: choice(['dmy', 'mdy', 'ymd']),
  decimal_separator: choice(['.', ',']),
  timestamp_unit: TIMESTAMP_UNIT,
};
export type Conventions = OptionsOf<typeof CONVENTIONS>;

export type Sample = [text: string, type: DataType, column?: string];

const DATE_ORDERS: DateOrder[] = ['dmy', 'mdy', 'ymd'];
const SHORT_DATE = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d),?(.*)$/s;
const NAMED_MONTH = /^(\d\d?[ -][a-z]{3,9}[ -])(\d\d)(?![\d:])/i;
const NO_VALUE = /^(|null|n\/a|#n\/a|na|none|\\n|-)$/i;
const NUMBER = /^([+-]?)([\d.,'’\s]*\d[.,]?)(e[+-]?\d+)?$/i;
/** By decimal separator: digits, in groups of three or the Indian way, and a fraction. */
const GROUPED = new Map<Separator, RegExp>([
  ['.', /^(\d*|[1-9]\d{0,2}(?:[,'’\s]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?$/],
  [',', /^(\d*|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,(\d*))?$/],
]);

function isNumeric({ kind }: DataType): boolean {
  return /^(int[248]|float[48]|numeric)$/.test(kind);
}

function fullYear(year: string): number {
  return Number(year) + (year.length > 2 ? 0 : Number(year) < 70 ? 2000 : 1900);
}

/** In ISO form, or nothing if that order makes no date of it. */
function dateIn(order: DateOrder, [, a, , b, c, rest]: RegExpExecArray): string | undefined {
  const [year, month, day] = [...'ymd'].map((part) => [a, b, c][order.indexOf(part)]);
  if (year.length < 2 || day.length > 2 || Number(month) < 1 || Number(month) > 12) return undefined;
  if (Number(day) < 1 || Number(day) > daysInMonth(fullYear(year), Number(month))) return undefined;
  return `${fullYear(year)}-${Number(month)}-${Number(day)}${rest}`;
}

/** With a point and no groups, or nothing if that separator makes no number of it. */
function numberWith(separator: Separator, text: string): string | undefined {
  const [, sign, digits, exponent = ''] = NUMBER.exec(text) ?? [];
  const [, whole, fraction] = (digits !== undefined && GROUPED.get(separator)?.exec(digits)) || [];
  if (whole === undefined) return undefined;
  return `${sign}${whole.replace(/\D/g, '')}${fraction ? `.${fraction}` : ''}${exponent}`;
}

/**
 * Reads values as people and spreadsheets write them. Where a value alone can mean two things, the options decide,
 * or else the other values at the start of its file. Nothing is guessed.
 */
export class TypedText {
  private evidence: { orders: DateOrder[]; separator: Separator | undefined } | undefined;

  /** @param usesPoint Whether `1.234` is a fraction unless the samples show otherwise. */
  constructor(
    private readonly conventions: Conventions,
    private readonly timeZone: string,
    private readonly samples: () => Sample[],
    private readonly usesPoint = true,
  ) {}

  /** Whether every plain number with a point means what it means in SQL. */
  get takesPoint(): boolean {
    return (this.separator ?? (this.usesPoint ? '.' : ',')) === '.';
  }

  readonly parse = (given: string, type: DataType): Datum => {
    if (type.kind === 'text') return parseDatum(given, type);
    const text = given.trim();
    if (text.length <= 4 && NO_VALUE.test(text) && (type.kind !== 'jsonb' || text === '')) return null;
    const plain = isNumeric(type) ? this.plainNumber(text, type) : isDated(type) ? this.plainDate(text) : text;
    return parseDatum(plain, type, this.timeZone);
  };

  private get separator(): Separator | undefined {
    return this.conventions.decimal_separator ?? this.shown().separator;
  }

  private plainNumber(given: string, { kind }: DataType): string {
    if (/^-?\d+$/.test(given)) return given;
    const text = given.replace(/^[−–]/, '-');
    const isWhole = kind.startsWith('int');
    const fitted = (number: string): string => (isWhole ? number.replace(/(?<=\d)\.0*$/, '') : number);
    const chosen = this.conventions.decimal_separator;
    const [point, comma] = [numberWith('.', text), numberWith(',', text)];
    if (point === undefined && comma === undefined) return text;
    if (chosen) {
      const number = chosen === '.' ? point : comma;
      if (number === undefined)
        throw new SqlError('22P02', `"${given}" does not fit the decimal separator "${chosen}"`);
      return fitted(number);
    }
    if (point === undefined || comma === undefined || point === comma) return fitted((point ?? comma) as string);
    if (this.separator) return fitted(this.separator === '.' ? point : comma);
    if (text.includes('.') && this.usesPoint && !(isWhole && text.endsWith('.000'))) return point;
    const whole = [point, comma].filter((number) => !fitted(number).includes('.'));
    if (isWhole && whole.length === 1) return whole[0];
    throw new Ambiguity('22P02', `"${given}" can mean ${point} or ${comma}`, 'decimal_separator', "'.' or ','");
  }

  private plainDate(text: string): string {
    const parts = SHORT_DATE.exec(text);
    if (!parts) return text.replace(NAMED_MONTH, (_, start: string, year: string) => start + fullYear(year));
    const chosen = this.conventions.date_order;
    // No country writes the month first with points.
    const orders = chosen ? [chosen] : parts[2] === '.' && parts[4].length === 4 ? ['dmy' as const] : DATE_ORDERS;
    const datesIn = (some: DateOrder[]): Set<string> => new Set(some.flatMap((order) => dateIn(order, parts) ?? []));
    let dates = datesIn(orders);
    if (dates.size === 0)
      throw new SqlError('22008', `"${text}" is not a date${chosen ? ` in the order ${chosen}` : ''}`);
    if (dates.size > 1) dates = datesIn(this.shown().orders);
    if (dates.size === 1) return [...dates][0];
    throw new Ambiguity('22007', `the date "${text}" is ambiguous`, 'date_order', 'dmy, mdy or ymd');
  }

  private shown(): NonNullable<TypedText['evidence']> {
    if (this.evidence) return this.evidence;
    let orders = DATE_ORDERS;
    const separators = new Set<Separator>();
    for (const [given, type] of this.samples()) {
      const text = given.trim();
      const parts = isDated(type) && SHORT_DATE.exec(text);
      const possible = parts ? DATE_ORDERS.filter((order) => dateIn(order, parts)) : [];
      if (possible.length > 0) orders = orders.filter((order) => possible.includes(order));
      if (!isNumeric(type) || !/[.,]/.test(text)) continue;
      const fitting = [...GROUPED.keys()].filter((separator) => numberWith(separator, text) !== undefined);
      if (fitting.length === 1) separators.add(fitting[0]);
    }
    this.evidence = { orders, separator: separators.size === 1 ? [...separators][0] : undefined };
    return this.evidence;
  }
}

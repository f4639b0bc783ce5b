import {
  checkDate,
  civilOf,
  DAY_NAMES,
  daysInMonth,
  daysOf,
  isoYearStart,
  JULIAN_EPOCH,
  MICROS_PER_SECOND,
  MONTH_NAMES,
} from '../../types/calendar.js';
import { SqlError } from '../../types/sql-error.js';
import { fixedZone, offsetOfAbbreviation, type TimeZone } from '../../types/time-zone.js';
import { type DateField, type DateToken, ROMAN_MONTHS } from './date-template.js';

export interface ReadDate {
  date: number;
  clock: number;
  zone?: TimeZone;
}

type Slot =
  | 'year'
  | 'century'
  | 'bc'
  | 'month'
  | 'week'
  | 'weekOfMonth'
  | 'dayOfYear'
  | 'day'
  | 'weekday'
  | 'julian'
  | 'hour'
  | 'pm'
  | 'minute'
  | 'second'
  | 'secondOfDay'
  | 'millis'
  | 'micros'
  | 'sign'
  | 'zoneHour'
  | 'zoneMinute';

/** Where each number goes, and how many digits it has if another follows at once. */
const NUMBERS = new Map<string, [Slot | undefined, number]>([
  ...[1, 2, 3, 4].flatMap((width) =>
    ['Y', 'I'].map((first): [string, [Slot, number]] => [first.padEnd(width, 'Y'), ['year', width]]),
  ),
  ...[1, 2, 3, 4, 5, 6].map((width): [string, [Slot, number]] => [`FF${width}`, ['micros', width]]),
  ...Object.entries<[Slot | undefined, number]>({
    CC: ['century', 2],
    Q: [undefined, 1],
    MM: ['month', 2],
    WW: ['week', 2],
    IW: ['week', 2],
    W: ['weekOfMonth', 1],
    DDD: ['dayOfYear', 3],
    IDDD: ['dayOfYear', 3],
    DD: ['day', 2],
    D: ['weekday', 1],
    ID: ['weekday', 1],
    J: ['julian', 1],
    HH24: ['hour', 2],
    HH12: ['hour', 2],
    HH: ['hour', 2],
    MI: ['minute', 2],
    SS: ['second', 2],
    SSSS: ['secondOfDay', 4],
    SSSSS: ['secondOfDay', 5],
    MS: ['millis', 3],
    US: ['micros', 6],
    TZM: ['zoneMinute', 2],
  }),
]);
const short = (names: string[]): string[] => names.map((name) => name.slice(0, 3));
/** Where each word goes, its spellings, and the value of the first. */
const WORDS = new Map<string, [Slot, string[], number]>([
  ['MONTH', ['month', MONTH_NAMES, 1]],
  ['MON', ['month', short(MONTH_NAMES), 1]],
  ['RM', ['month', ROMAN_MONTHS, 1]],
  ['DAY', ['weekday', DAY_NAMES, 1]],
  ['DY', ['weekday', short(DAY_NAMES), 1]],
  ...Object.entries({ 'AM PM': 'pm', 'A.M. P.M.': 'pm', 'AD BC': 'bc', 'A.D. B.C.': 'bc' } as const).flatMap(
    ([pair, slot]) =>
      pair.split(' ').map((name): [string, [Slot, string[], number]] => [name, [slot, pair.split(' '), 0]]),
  ),
]);
const GREGORIAN = /^(DAY|DD?D?|DY|MM|MON(TH)?|RM|WW?|Y.*)$/;
const SEPARATOR = /[\s!-/:-@[-`{-~]/;

function invalid(message: string): never {
  throw new SqlError('22007', message);
}

/** Reads a text's fields. Unless `FX` says otherwise, spaces and separators need not be those of the template. */
class Reader {
  readonly fields: Partial<Record<Slot, number>> = {};
  offset: number | undefined;
  /** Of the fields that the text reached. */
  readonly names: string[] = [];
  private at = 0;
  private isFixed = false;
  /** How many more characters have been passed than the template accounts for. */
  private surplus = 0;

  constructor(
    private readonly text: string,
    tokens: DateToken[],
  ) {
    for (const [i, token] of tokens.entries()) {
      if (this.at >= text.length) break;
      if ('name' in token && token.name === 'FX') this.isFixed = true;
      if (i === 0 || 'name' in token) this.skipSpaces();
      if ('text' in token) this.pass(!token.isQuoted && SEPARATOR.test(token.text));
      else {
        this.names.push(token.name);
        this.read(token, tokens[i + 1]);
        this.surplus = 0;
        this.skipSpaces();
      }
    }
  }

  private take(pattern: RegExp): string | undefined {
    const found = pattern.exec(this.text.slice(this.at))?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  private skipSpaces(): void {
    if (!this.isFixed) this.surplus += this.take(/^\s+/)?.length ?? 0;
  }

  private pass(isSeparator: boolean): void {
    if (this.isFixed || (isSeparator ? SEPARATOR.test(this.text[this.at] ?? '') : this.surplus <= 0)) this.take(/^./su);
    else this.surplus--;
  }

  private set(slot: Slot | undefined, value: number, { spelling }: DateField): void {
    if (!slot) return;
    if (this.fields[slot] && this.fields[slot] !== value)
      invalid(`conflicting values for "${spelling}" field in formatting string`);
    this.fields[slot] = value;
  }

  private digits(field: DateField, width: number | undefined): string {
    this.take(/^\s+/);
    const pattern = width ? new RegExp(`^(?:\\d{${width}}${width > 1 ? `|[+-]\\d{${width - 1}}` : ''})`) : /^[+-]?\d+/;
    const digits = this.take(pattern) ?? this.refuse(field);
    if (Math.abs(Number(digits)) >= 2 ** 31)
      throw new SqlError('22008', `value for "${field.spelling}" in source string is out of range`);
    return digits;
  }

  private refuse({ spelling }: DateField): never {
    return invalid(`invalid value "${this.text.slice(this.at, this.at + 9)}" for "${spelling}"`);
  }

  private read(field: DateField, next: DateToken | undefined): void {
    const { name } = field;
    const isCrowded =
      next !== undefined && ('text' in next ? /\d/.test(next.text) : NUMBERS.has(next.name) || next.name === 'Y,YYY');
    const widthOf = (width: number): number | undefined =>
      isCrowded && !field.isTrimmed && !field.ordinal ? width : undefined;
    const [number, word] = [NUMBERS.get(name), WORDS.get(name)];
    if (number) {
      const digits = this.digits(field, widthOf(number[1]));
      this.set(number[0], numberIn(name, number[0], digits), field);
    } else if (word) {
      const [slot, spellings, first] = word;
      const rest = this.text.slice(this.at, this.at + 9).toUpperCase();
      const found = spellings.findLast((each) => rest.startsWith(each.toUpperCase())) ?? this.refuse(field);
      this.at += found.length;
      this.set(slot, spellings.indexOf(found) + first, field);
    } else if (name === 'Y,YYY') {
      this.set('year', Number((this.take(/^\d{1,6},\d{3}/) ?? this.refuse(field)).replace(',', '')), field);
    } else if (name !== 'FX') this.readZone(field, widthOf(2));
    if (field.ordinal && !word) this.take(/^.{0,2}/su);
  }

  private readZone(field: DateField, width: number | undefined): void {
    const letters = field.name === 'TZ' && this.take(/^[a-z]+/i);
    if (letters) {
      this.offset = offsetOfAbbreviation(letters) ?? invalid(`invalid value "${letters}" for "${field.spelling}"`);
      return;
    }
    // A separator of the template may have passed over the sign.
    const sign = this.take(/^[+ -]/) ?? (this.surplus > 0 ? this.text[this.at - 1] : '+');
    this.fields.sign = sign === '-' ? -1 : 1;
    this.set('zoneHour', Number(this.digits(field, width)), field);
    if (field.name !== 'TZH' && this.take(/^:/)) this.set('zoneMinute', Number(this.digits(field, width)), field);
  }
}

function numberIn(name: string, slot: Slot | undefined, digits: string): number {
  const value = Number(digits);
  if (slot === 'millis' || slot === 'micros')
    return value * 10 ** Math.max((slot === 'millis' ? 3 : 6) - digits.length, 0);
  if (name === 'ID') return value >= 7 ? 1 : value + 1;
  if (slot !== 'year' || name.length === 4 || digits.length >= 4) return value;
  // A short year is the one nearest to 2020.
  return value + (value < 70 ? 2000 : value < 100 ? 1900 : value < 520 ? 2000 : 1000);
}

function yearOf({ year = 0, century = 0, bc }: Reader['fields'], isShort: boolean): number {
  if (century !== 0 && (year === 0 || isShort)) {
    const count = bc ? -century : century;
    const within = year === 0 ? (count > 0 ? 1 : 100) : year % 100 || 100;
    return count > 0 ? (count - 1) * 100 + within : (count + 1) * 100 - within + 1;
  }
  const signed = bc ? -year : year;
  return signed < 0 ? signed + 1 : signed;
}

function dateOf(fields: Reader['fields'], names: string[], overflow: () => never): number {
  const isIso = names.some((name) => name.startsWith('I'));
  const { julian, week, weekday, weekOfMonth, bc } = fields;
  let [year, month, day] = [
    yearOf(
      fields,
      names.some((name) => /^[IY]Y?$/.test(name)),
    ),
    1,
    1,
  ];
  if (julian) ({ year, month, day } = civilOf(julian - JULIAN_EPOCH));
  if (week && isIso)
    ({ year, month, day } = civilOf(isoYearStart(year) + 7 * (week - 1) + (weekday ? (weekday + 5) % 7 : 0)));
  [month, day] = [fields.month || month, fields.day || (weekOfMonth ? 7 * weekOfMonth - 6 : day)];
  const dayOfYear = week && !isIso ? 7 * week - 6 : fields.dayOfYear;
  if (dayOfYear && (month <= 1 || day <= 1)) {
    if (year === 0 && !bc) invalid('cannot calculate day of year without year information');
    const found = civilOf((isIso ? isoYearStart(year) : daysOf(year, 1, 1)) + dayOfYear - 1);
    if (!isIso && found.year !== year) overflow();
    [year, month, day] = [found.year, month <= 1 ? found.month : month, day <= 1 ? found.day : day];
  }
  if (month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month)) overflow();
  return checkDate(daysOf(year, month, day));
}

function clockOf(fields: Reader['fields'], names: string[], overflow: () => never): number {
  const { secondOfDay = 0, millis = 0, micros = 0, pm = 0 } = fields;
  let hour = fields.hour || Math.trunc(secondOfDay / 3600);
  const [minute, second] = [fields.minute || Math.trunc(secondOfDay / 60) % 60, fields.second || secondOfDay % 60];
  if (names.some((name) => /^(HH|HH12|[AP]\.?M\.?)$/.test(name))) {
    if (hour < 1 || hour > 12) invalid(`hour "${hour}" is invalid for the 12-hour clock`);
    hour = (hour % 12) + 12 * pm;
  }
  const fraction = millis * 1000 + micros;
  if (
    Math.min(hour, minute, second, fraction) < 0 ||
    hour > 23 ||
    minute > 59 ||
    second > 59 ||
    fraction >= MICROS_PER_SECOND
  )
    overflow();
  const unit = 10 ** (6 - Number(names.find((name) => name.startsWith('FF'))?.[2] ?? 6));
  return ((hour * 60 + minute) * 60 + second) * MICROS_PER_SECOND + Math.round(fraction / unit) * unit;
}

export function readDate(text: string, tokens: DateToken[]): ReadDate {
  const overflow = (): never => {
    throw new SqlError('22008', `date/time field value out of range: "${text}"`);
  };
  const { fields, offset, names } = new Reader(text, tokens);
  if (names.some((name) => name.startsWith('I')) && names.some((name) => GREGORIAN.test(name)))
    invalid('invalid combination of date conventions');
  const [clock, date] = [clockOf(fields, names, overflow), dateOf(fields, names, overflow)];
  const { sign, zoneHour = 0, zoneMinute } = fields;
  if (sign === undefined && zoneMinute === undefined)
    return { date, clock, zone: offset === undefined ? undefined : fixedZone('', offset) };
  const minutes = zoneMinute ?? 0;
  if (zoneHour < 0 || zoneHour > 15 || minutes < 0 || minutes > 59)
    throw new SqlError('22009', `time zone displacement out of range: "${text}"`);
  return { date, clock, zone: fixedZone('', (sign ?? 1) * (zoneHour * 3600 + minutes * 60)) };
}

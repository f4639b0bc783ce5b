import {
  checkDate,
  DAY_NAMES,
  daysInMonth,
  daysOf,
  JULIAN_EPOCH,
  MICROS_PER_DAY,
  MICROS_PER_HOUR,
  MONTH_NAMES,
  splitTimestamp,
} from './calendar.js';
import { roundHalfEven } from './integer.js';
import { invalidInput, SqlError } from './sql-error.js';
import { fixedZone, offsetOfAbbreviation, type TimeZone, UTC, zoneInValue } from './time-zone.js';

// The rules of "Date/Time Input Interpretation" in PostgreSQL's manual, with the date order MDY: the text is cut into
// tokens, and what each one means depends on which fields the earlier ones have filled.

export interface Fields {
  /** Days since 1970, or ±Infinity. */
  date?: number;
  /** Microseconds since midnight. */
  clock?: number;
  zone?: TimeZone;
}

type Part = 'year' | 'month' | 'day' | 'dayOfYear' | 'clock' | 'zone' | 'era' | 'half' | 'weekday' | 'summer';

interface Token {
  kind: 'clock' | 'number' | 'compound' | 'word' | 'offset';
  text: string;
}

const MAX_LENGTH = 150;
const DATE_PARTS: Part[] = ['year', 'month', 'day'];
const spellings = (name: string): string[] => [name.toLowerCase(), name.toLowerCase().slice(0, 3)];
const MONTHS = new Map([
  ...MONTH_NAMES.flatMap((name, i) => spellings(name).map((word) => [word, i + 1] as const)),
  ['sept', 9],
]);
const WEEKDAYS = new Set([...DAY_NAMES.flatMap(spellings), 'tues', 'weds', 'thur', 'thurs']);
const RELATIVE_DAYS = ['yesterday', 'today', 'tomorrow'];
const ENDLESS = new Map(Object.entries({ infinity: Infinity, '+infinity': Infinity, '-infinity': -Infinity }));
const OTHER_KEYWORDS = /^(t|j|jd|julian|at|on|am|pm|ad|bc|dst|now|epoch|allballs|yesterday|today|tomorrow)$/;

/** Tried in this order at each place. A compound is a date with separators, or a zone's name. */
const TOKENS: [Token['kind'], RegExp][] = [
  ['clock', /\d+:[\d:.]*/y],
  ['compound', /\d+([-/.])\d+\1(?:\d|\1)*|\d+[-/]\d+|\d+([-/.])(?!\d)(?:[a-z\d]|\2)*/y],
  ['number', /\d+(?:\.\d+)?|\.\d*/y],
  ['compound', /[a-z]+[-/.][-+/_.:a-z\d]*/y],
  ['word', /[+-]?\s*[a-z]+/y],
  ['offset', /[+-]\s*\d[\d:.-]*/y],
];
const ZONE_WITH_DIGITS = /[a-z]+[+\d][-+/_.:a-z\d]*/y;
const SEPARATORS = /[ \t-\r!-*,/:-@[-`{-~]*/y;

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

function tokensOf(text: string): Token[] | undefined {
  const tokens: Token[] = [];
  for (let at = 0; ; ) {
    at += (matchAt(SEPARATORS, text, at) as string).length;
    if (at === text.length) return tokens;
    const [kind, pattern] = TOKENS.find(([, each]) => matchAt(each, text, at)) ?? [];
    if (!kind || !pattern) return undefined;
    const found = matchAt(pattern, text, at) as string;
    // `T10` is a keyword and a number, but `EST5EDT` is one name.
    const isKeyword = OTHER_KEYWORDS.test(found) || MONTHS.has(found) || WEEKDAYS.has(found);
    const name = kind === 'word' && !isKeyword ? matchAt(ZONE_WITH_DIGITS, text, at) : undefined;
    tokens.push(name ? { kind: 'compound', text: name } : { kind, text: found.replace(/\s/g, '') });
    at += (name ?? found).length;
  }
}

const microsOf = (fraction = ''): number => roundHalfEven(Number(`0.${fraction}`) * 1e6);

class FieldReader {
  private readonly filled = new Set<Part>();
  private readonly civil = { year: 0, month: 0, day: 0, dayOfYear: 0 };
  /** Set where the date is given whole. */
  private date: number | undefined;
  private clock: number | undefined;
  private zone: TimeZone | undefined;
  private hasShortYear = false;
  private hasNamedMonth = false;
  private readonly words = new Set<string>();
  /** `J` or `T` has said what the next token is. */
  private announced: 'julian' | 'clock' | undefined;

  constructor(
    private readonly given: string,
    private readonly type: string,
    private readonly here: TimeZone,
  ) {}

  read(): Fields {
    const tokens = (this.given.length <= MAX_LENGTH && tokensOf(this.given.toLowerCase())) || this.fail();
    for (const [i, { kind, text }] of tokens.entries()) {
      if (kind === 'word') this.word(text);
      else if (kind === 'offset') this.offset(text);
      else if (kind === 'number') this.number(text);
      else if (kind === 'clock') this.separatedClock(text);
      else {
        // A time may follow a date, which is then ignored.
        const precedesTime =
          i === 0 && (tokens[1]?.kind === 'clock' || (tokens.length > 1 && tokens.at(-1)?.kind === 'compound'));
        this.compound(text, this.isTime ? precedesTime : !this.has('month', 'day'));
      }
    }
    if (this.announced) this.fail();
    const [date, clock] = [this.finishDate(), this.finishClock()];
    if ((this.isTime ? clock : date) === undefined) this.fail();
    return { date, clock, zone: this.finishZone() };
  }

  private get isTime(): boolean {
    return this.type === 'time';
  }

  private fail(): never {
    throw invalidInput(this.type, this.given, '22007');
  }

  private overflow(): never {
    throw new SqlError('22008', `date/time field value out of range: "${this.given}"`);
  }

  private has(...parts: Part[]): boolean {
    return parts.every((part) => this.filled.has(part));
  }

  private get hasSomeDate(): boolean {
    return DATE_PARTS.some((part) => this.has(part));
  }

  private fill(...parts: Part[]): void {
    for (const part of parts) this.filled.add(this.has(part) ? this.fail() : part);
  }

  private setPart(part: 'year' | 'month' | 'day', digits: string): void {
    this.fill(part);
    this.civil[part] = Number(digits) < 2 ** 31 ? Number(digits) : this.overflow();
    if (part === 'year') this.hasShortYear = digits.length <= 2;
  }

  private setWhole(date: number | undefined, clock?: number, zone?: TimeZone): void {
    if (date !== undefined) this.fill(...DATE_PARTS);
    if (clock !== undefined) this.fill('clock');
    if (zone) this.fill('zone');
    [this.date, this.clock, this.zone] = [date ?? this.date, clock ?? this.clock, zone ?? this.zone];
  }

  private setClock(hours: string, minutes: string, seconds = '0', fraction = ''): void {
    if (Number(minutes) > 59 || Number(seconds) > 60) this.overflow();
    this.setWhole(
      undefined,
      ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1e6 + microsOf(fraction),
    );
    this.announced = undefined;
  }

  private separatedClock(text: string): void {
    const [, first, second, third, fraction] = /^(\d+):(\d*)(?::(\d*))?(?:\.(\d*))?$/.exec(text) ?? this.fail();
    if (this.announced === 'julian') this.fail();
    // With a fraction, two numbers are minutes and seconds.
    if (fraction !== undefined && third === undefined) this.setClock('0', first, second, fraction);
    else this.setClock(first, second, third, fraction);
  }

  private packedClock(text: string): void {
    const [, hours, minutes, seconds, fraction] = /^(\d\d)(\d\d)(\d\d)?(?:\.(\d*))?$/.exec(text) ?? this.fail();
    this.setClock(hours, minutes, seconds, fraction);
  }

  private offset(text: string): void {
    const pattern = text.includes(':') ? /^([+-])(\d+):(\d*)(?::(\d*))?$/ : /^([+-])(\d\d?|\d+(?=\d\d$))(\d\d)?$/;
    const [, sign, ...parts] = (/^[+-]\d{3}$/.test(text) ? /^(.)(\d)(\d\d)$/ : pattern).exec(text) ?? this.fail();
    const [hours, minutes = 0, seconds = 0] = parts.map((part) => Number(part ?? 0));
    if (hours > 15 || minutes > 59 || seconds > 59)
      throw new SqlError('22009', `time zone displacement out of range: "${this.given}"`);
    this.setWhole(
      undefined,
      undefined,
      fixedZone(text, (sign === '-' ? -1 : 1) * (hours * 3600 + minutes * 60 + seconds)),
    );
  }

  private number(text: string): void {
    const [digits, fraction] = text.split('.');
    if (this.announced === 'julian') {
      this.announced = undefined;
      const clock = fraction === undefined ? undefined : Math.trunc(Number(`0.${fraction}`) * MICROS_PER_DAY);
      this.setWhole(Number(digits) - JULIAN_EPOCH, clock);
    } else if (this.announced || this.isTime || this.has(...DATE_PARTS)) this.packedClock(text);
    else if (fraction !== undefined) {
      if (this.hasSomeDate) this.packedClock(text);
      else this.separatedDate(text);
    } else if (digits.length >= 6 && !(this.hasSomeDate && this.has('clock'))) {
      this.setPart('year', digits.slice(0, -4));
      this.setPart('month', digits.slice(-4, -2));
      this.setPart('day', digits.slice(-2));
    } else this.datePart(digits);
  }

  /** A number of three digits or more is the year. Others fill the month, the day and the year, in this order. */
  private datePart(digits: string): void {
    const [hasYear, hasMonth, hasDay] = DATE_PARTS.map((part) => this.has(part));
    const isLong = digits.length >= 3;
    if (hasYear && !hasMonth && !hasDay && digits.length === 3 && Number(digits) >= 1 && Number(digits) <= 366) {
      this.fill('dayOfYear', 'month', 'day');
      this.civil.dayOfYear = Number(digits);
    } else if (!hasMonth) this.setPart(isLong && !hasYear && !hasDay ? 'year' : 'month', digits);
    else if (!hasDay) this.setPart(isLong && this.hasNamedMonth && !hasYear ? 'year' : 'day', digits);
    else this.setPart('year', digits);
  }

  private separatedDate(text: string): void {
    const parts = text.match(/\d+|[a-z]+/g) ?? [];
    for (const name of parts.filter((part) => part >= 'a')) {
      this.setPart('month', String(MONTHS.get(name) ?? this.fail()));
      this.hasNamedMonth = true;
    }
    for (const digits of parts.filter((part) => part < 'a')) this.datePart(digits);
    if (!this.has(...DATE_PARTS)) this.fail();
  }

  private compound(text: string, mayBeDate: boolean): void {
    if (mayBeDate && !this.announced) this.separatedDate(text);
    else if (text >= 'a' && !this.announced) this.setWhole(undefined, undefined, zoneInValue(text));
    else {
      // `040506-08`: the sign of the offset looked like a date's separator.
      const [, number, offset] = /^(\d+)(-.*)$/.exec(text) ?? this.fail();
      if (this.announced === 'julian') this.number(number);
      else this.packedClock(number);
      this.offset(offset);
    }
  }

  private word(text: string): void {
    const month = MONTHS.get(text);
    this.words.add(text);
    if (text === 'at' || text === 'on') return;
    if (text === 'am' || text === 'pm') this.fill('half');
    else if (text === 'ad' || text === 'bc') this.fill('era');
    else if (text === 'dst') this.fill('summer');
    else if (text === 'allballs') this.setWhole(undefined, 0, UTC);
    else if (text === 'now') {
      const now = Date.now() * 1000;
      this.setWhole(...splitTimestamp(this.here.toLocal(now)), fixedZone('', this.here.offsetAt(now)));
    } else if (/^(t|j|jd|julian)$/.test(text)) {
      if (this.announced || (text === 't' && !this.isTime && !this.has(...DATE_PARTS))) this.fail();
      this.announced = text === 't' ? 'clock' : 'julian';
    } else if (!this.isTime && (month || WEEKDAYS.has(text) || OTHER_KEYWORDS.test(text) || ENDLESS.has(text))) {
      if (month) this.namedMonth(month);
      else this.namedDay(text);
    } else this.namedZone(text);
  }

  private namedMonth(month: number): void {
    // In `8 Jan`, what was taken for the month was the day.
    const isDayFirst = this.has('month') && !this.hasNamedMonth && !this.has('day');
    if (isDayFirst && this.civil.month >= 1 && this.civil.month <= 31) this.setPart('day', String(this.civil.month));
    else this.fill('month');
    [this.civil.month, this.hasNamedMonth] = [month, true];
  }

  private namedDay(text: string): void {
    if (WEEKDAYS.has(text)) this.fill('weekday');
    else if (RELATIVE_DAYS.includes(text))
      this.setWhole(splitTimestamp(this.here.toLocal(Date.now() * 1000))[0] + RELATIVE_DAYS.indexOf(text) - 1);
    else this.setWhole(ENDLESS.get(text) ?? 0, 0, UTC);
  }

  private namedZone(text: string): void {
    try {
      this.setWhole(undefined, undefined, zoneInValue(text));
    } catch {
      this.fail();
    }
  }

  private finishDate(): number | undefined {
    if (this.date !== undefined) return Number.isFinite(this.date) ? checkDate(this.date) : this.date;
    const { month, day, dayOfYear } = this.civil;
    let { year } = this.civil;
    const isBc = this.words.has('bc');
    if (this.has('year') && year === 0 && (isBc || !this.hasShortYear)) this.overflow();
    if (isBc) year = 1 - year;
    else if (this.hasShortYear) year += year < 70 ? 2000 : 1900;
    if (dayOfYear > 0) return checkDate(daysOf(year, 1, dayOfYear));
    if ((this.has('month') && (month < 1 || month > 12)) || (this.has('day') && (day < 1 || day > 31))) this.overflow();
    if (!this.has(...DATE_PARTS)) return undefined;
    return day > daysInMonth(year, month) ? this.overflow() : checkDate(daysOf(year, month, day));
  }

  private finishClock(): number | undefined {
    const { clock } = this;
    if (clock !== undefined && clock > MICROS_PER_DAY) this.overflow();
    if (!this.has('half') || (clock === undefined && this.isTime)) return clock;
    const noon = 12 * MICROS_PER_HOUR;
    if ((clock ?? 0) >= noon + MICROS_PER_HOUR) this.overflow();
    return ((clock ?? 0) % noon) + (this.words.has('pm') ? noon : 0);
  }

  private finishZone(): TimeZone | undefined {
    if (!this.has('summer')) return this.zone;
    const name = this.zone?.name ?? '';
    const standard = /^[+-]/.test(name) ? this.zone?.offsetAt(0) : offsetOfAbbreviation(name);
    return fixedZone('', (standard ?? this.fail()) + 3600);
  }
}

const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[T ]([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d{1,9}))?(Z|\+00(?::00)?)?)?$/;

/**
 * A time has a clock, and any other type a date.
 * @param here The zone whose clocks say what `now` and `today` are.
 */
export function parseFields(text: string, type: string, here: TimeZone): Fields {
  // Nearly all values come in this one form.
  const iso = type === 'time' ? null : ISO.exec(text);
  if (iso) {
    const [year, month, day] = [Number(iso[1]), Number(iso[2]), Number(iso[3])];
    if (year > 0 && month >= 1 && month <= 12 && day >= 1 && (day <= 28 || day <= daysInMonth(year, month))) {
      const seconds = iso[4] ? (Number(iso[4]) * 60 + Number(iso[5])) * 60 + Number(iso[6]) : 0;
      return {
        date: daysOf(year, month, day),
        clock: seconds * 1e6 + microsOf(iso[7]),
        zone: iso[8] ? UTC : undefined,
      };
    }
  }
  return new FieldReader(text, type, here).read();
}

import {
  type CivilDate,
  civilOf,
  DAY_NAMES,
  dayOfWeek,
  dayOfYear,
  daysOf,
  isInfinite,
  isoWeek,
  isoYearStart,
  JULIAN_EPOCH,
  MICROS_PER_DAY,
  MICROS_PER_HOUR,
  MICROS_PER_MINUTE,
  MICROS_PER_SECOND,
  MONTH_NAMES,
  splitTimestamp,
} from '../../types/calendar.js';
import type { Interval } from '../../types/datum.js';
import { floorDivide, type Integer } from '../../types/integer.js';
import { splitHours } from '../../types/interval.js';
import { SqlError } from '../../types/sql-error.js';
import type { TimeZone } from '../../types/time-zone.js';
import { type DateField, type DateToken, dateTokens, ordinalSuffix, ROMAN_MONTHS } from './date-template.js';

/** The fields of a timestamp, or those of an interval, which may be negative or past their range. */
interface Moment extends CivilDate {
  date: number;
  dayOfYear: number;
  hour: number;
  /** Within the hour. */
  micros: number;
  offset: number;
  abbreviation(): string;
  isInterval: boolean;
}

/** `width` counts a minus sign too. With `FM` it is 0. */
type Writer = (moment: Moment, pad: (value: number, width: number) => string) => string;

function padded(value: number, width: number): string {
  const digits = String(Math.abs(Math.trunc(value)));
  return value <= -1 ? `-${digits.padStart(width - 1, '0')}` : digits.padStart(width, '0');
}

const signed =
  (read: (moment: Moment) => number): Writer =>
  (moment, pad) =>
    pad(read(moment), read(moment) <= -1 ? 3 : 2);
const inEra = ({ isInterval }: Moment, year: number): number => (isInterval || year > 0 ? year : 1 - year);
const isoYear = ({ date, year }: Moment): number => isoWeek(date, year).year;
const twelveHours: Writer = ({ hour }, pad) => pad(hour % 12 || 12, hour < 0 ? 3 : 2);
const secondOfDay: Writer = ({ hour, micros }) => padded(hour * 3600 + Math.trunc(micros / MICROS_PER_SECOND), 0);
const ordinalOf = (count: number, size: number): number => Math.trunc((count - 1) / size) + 1;

function year(digits: number, read: (moment: Moment) => number): Writer {
  return (moment, pad) => {
    const value = inEra(moment, read(moment));
    const sign = Number(digits > 1 && inEra(moment, moment.year) < 0);
    return pad(digits === 4 ? value : value % 10 ** digits, digits + sign);
  };
}

function fraction(digits: number): Writer {
  return ({ micros }) => padded((micros % MICROS_PER_SECOND) / 10 ** (6 - digits), digits);
}

function century({ year, isInterval }: Moment): number {
  return isInterval ? year / 100 : year > 0 ? ordinalOf(year, 100) : Math.trunc(year / 100) - 1;
}

const OF_DATE = new Map<string, Writer>([
  ...[1, 2, 3, 4].flatMap((digits): [string, Writer][] => [
    ['Y'.repeat(digits), year(digits, (moment) => moment.year)],
    ['I'.padEnd(digits, 'Y'), year(digits, isoYear)],
  ]),
  ...Object.entries<Writer>({
    'Y,YYY': (moment) =>
      `${padded(inEra(moment, moment.year) / 1000, 0)},${padded(inEra(moment, moment.year) % 1000, 3)}`,
    CC: signed(century),
    Q: ({ month }) => (month === 0 ? '' : padded(ordinalOf(month, 3), 0)),
    MM: signed(({ month }) => month),
    WW: (moment, pad) => pad(ordinalOf(moment.dayOfYear, 7), 2),
    IW: ({ date, year }, pad) => pad(isoWeek(date, year).week, 2),
    W: ({ day }) => padded(ordinalOf(day, 7), 0),
    DDD: (moment, pad) => pad(moment.dayOfYear, 3),
    IDDD: (moment, pad) => pad(moment.date - isoYearStart(isoYear(moment)) + 1, 3),
    DD: ({ day }, pad) => pad(day, 2),
    D: ({ date }) => String(dayOfWeek(date) + 1),
    ID: ({ date }) => String(dayOfWeek(date) || 7),
    J: ({ date }) => String(date + JULIAN_EPOCH),
  }),
]);

/** With the microseconds for which each stays the same. */
const OF_CLOCK = new Map<string, [Writer, number]>([
  ['HH24', [signed(({ hour }) => hour), MICROS_PER_HOUR]],
  ['HH12', [twelveHours, MICROS_PER_HOUR]],
  ['HH', [twelveHours, MICROS_PER_HOUR]],
  ['MI', [signed(({ micros }) => micros / MICROS_PER_MINUTE), MICROS_PER_MINUTE]],
  ['SS', [signed(({ micros }) => (micros % MICROS_PER_MINUTE) / MICROS_PER_SECOND), MICROS_PER_SECOND]],
  ['SSSS', [secondOfDay, MICROS_PER_SECOND]],
  ['SSSSS', [secondOfDay, MICROS_PER_SECOND]],
  ['MS', [fraction(3), 1000]],
  ['US', [fraction(6), 1]],
  ...[1, 2, 3, 4, 5, 6].map((digits): [string, [Writer, number]] => [`FF${digits}`, [fraction(digits), 1]]),
]);

const half: Writer = ({ hour }) => (hour % 24 < 12 ? 'AM' : 'PM');
const era: Writer = ({ year }) => (year > 0 ? 'AD' : 'BC');
const dotted =
  (write: Writer): Writer =>
  (moment, pad) =>
    write(moment, pad).replace(/./g, '$&.');
const offsetHours: Writer = ({ offset }, pad) => (offset < 0 ? '-' : '+') + pad(Math.abs(offset) / 3600, 2);
const offsetMinutes = ({ offset }: Moment): string => padded((Math.abs(offset) % 3600) / 60, 2);

const WORDS = new Map(
  Object.entries<Writer>({
    MONTH: ({ month }) => MONTH_NAMES[month - 1].padEnd(9),
    MON: ({ month }) => MONTH_NAMES[month - 1].slice(0, 3),
    RM: ({ year, month }) =>
      month || year ? (ROMAN_MONTHS.at(month > 0 ? month - 1 : month || -Number(year > 0)) as string).padEnd(4) : '',
    DAY: ({ date }) => DAY_NAMES[dayOfWeek(date)].padEnd(9),
    DY: ({ date }) => DAY_NAMES[dayOfWeek(date)].slice(0, 3),
    AM: half,
    PM: half,
    'A.M.': dotted(half),
    'P.M.': dotted(half),
    AD: era,
    BC: era,
    'A.D.': dotted(era),
    'B.C.': dotted(era),
    TZ: (moment) => moment.abbreviation(),
    TZH: (moment) => offsetHours(moment, padded),
    TZM: offsetMinutes,
    OF: (moment, pad) => offsetHours(moment, pad) + (moment.offset % 3600 ? `:${offsetMinutes(moment)}` : ''),
    FX: () => '',
  }),
);
const NOT_FOR_INTERVALS = /^(MON(TH)?|DAY|DY|I?D|AD|BC|A\.D\.|B\.C\.|TZ.?|OF)$/;

function writeField({ name, spelling, isTrimmed, ordinal }: DateField, moment: Moment): string {
  const pad = isTrimmed ? (value: number) => padded(value, 0) : padded;
  const digits = (OF_DATE.get(name) ?? OF_CLOCK.get(name)?.[0])?.(moment, pad);
  if (digits !== undefined) return ordinal && digits ? digits + ordinalSuffix(digits, ordinal) : digits;
  const full = (WORDS.get(name) as Writer)(moment, pad);
  const word = isTrimmed ? full.trimEnd() : full;
  return spelling === name ? word.toUpperCase() : spelling === name.toLowerCase() ? word.toLowerCase() : word;
}

function write(tokens: DateToken[], moment: Moment): string {
  let text = '';
  for (const token of tokens) text += 'text' in token ? token.text : writeField(token, moment);
  return text;
}

/**
 * Neighbouring rows mostly fall in the same unit of the template's finest field, and so share their text.
 * @param zone Absent for a timestamp without one.
 */
export function timestampWriter(template: string, zone?: TimeZone): (time: Integer) => string | null {
  const tokens = dateTokens(template);
  const grainOf = (name: string): number =>
    OF_CLOCK.get(name)?.[1] ?? (OF_DATE.has(name) ? MICROS_PER_DAY : MICROS_PER_HOUR);
  const grain = tokens.reduce(
    (least, token) => ('name' in token ? Math.min(least, grainOf(token.name)) : least),
    MICROS_PER_DAY,
  );
  let last = { unit: Number.NaN, offset: 0, text: '' };
  return (time) => {
    if (template === '' || isInfinite(time)) return null;
    const local = zone ? zone.toLocal(time) : time;
    const offset = zone ? zone.offsetAt(time) : 0;
    const unit = typeof local === 'bigint' ? Number.NaN : Math.floor(local / grain);
    if (unit !== last.unit || offset !== last.offset) {
      const [date, clock] = splitTimestamp(local);
      const [hour, micros] = floorDivide(clock, MICROS_PER_HOUR);
      const abbreviation = (): string => zone?.abbreviationAt(time) ?? '';
      const fields = { date, dayOfYear: dayOfYear(date), hour, micros, offset, abbreviation, isInterval: false };
      last = { unit, offset, text: write(tokens, Object.assign(fields, civilOf(date))) };
    }
    return last.text;
  };
}

export function intervalWriter(template: string): (interval: Interval) => string | null {
  const tokens = dateTokens(template);
  if (tokens.some((token) => 'name' in token && NOT_FOR_INTERVALS.test(token.name))) {
    throw new SqlError('22007', 'invalid format specification for an interval value', {
      hint: 'Intervals are not tied to specific calendar dates.',
    });
  }
  return ({ months, days: day, micros: time }) => {
    const [year, month, [hour, micros]] = [Math.trunc(months / 12), months % 12, splitHours(time)];
    const calendar = { year, month, day, date: daysOf(year, month, day), dayOfYear: months * 30 + day };
    return template === ''
      ? null
      : write(tokens, { ...calendar, hour, micros, offset: 0, abbreviation: () => '', isInterval: true });
  };
}

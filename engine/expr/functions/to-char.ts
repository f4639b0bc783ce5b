import {
  type CivilDate,
  civilOf,
  DAY_NAMES,
  dayOfWeek,
  isInfinite,
  MICROS_PER_DAY,
  MONTH_NAMES,
  splitTimestamp,
  timestampOf,
} from '../../types/calendar.js';
import { formatOffset } from '../../types/datetime-text.js';
import type { Interval } from '../../types/datum.js';
import { floorDivide, type Integer } from '../../types/integer.js';
import { SqlError } from '../../types/sql-error.js';
import { fixedZone, type TimeZone } from '../../types/time-zone.js';
import { type CallSite, define, defineFor, type FunctionDefinition, rememberLast } from '../definition.js';
import { makeDate, makeTime, zoneAt } from './datetime.js';
import { dayOfYear, isoWeek } from './extract.js';

interface Moment extends CivilDate {
  date: number;
  clock: number;
  offset: number;
}

const hourOf = ({ clock }: Moment): number => Math.trunc(clock / 36e8);
const yearOf = ({ year, month }: Moment): number => (year > 0 || month === 0 ? year : 1 - year);

/** The width of each numeric field, the microseconds for which it stays the same, and its value. */
const NUMBERS = new Map<string, [number, number, (moment: Moment) => number]>(
  Object.entries({
    YYYY: [4, MICROS_PER_DAY, yearOf],
    YYY: [3, MICROS_PER_DAY, (moment) => yearOf(moment) % 1000],
    YY: [2, MICROS_PER_DAY, (moment) => yearOf(moment) % 100],
    Y: [1, MICROS_PER_DAY, (moment) => yearOf(moment) % 10],
    IYYY: [4, MICROS_PER_DAY, ({ date }) => isoWeek(date).year],
    IYY: [3, MICROS_PER_DAY, ({ date }) => isoWeek(date).year % 1000],
    IY: [2, MICROS_PER_DAY, ({ date }) => isoWeek(date).year % 100],
    I: [1, MICROS_PER_DAY, ({ date }) => isoWeek(date).year % 10],
    IW: [2, MICROS_PER_DAY, ({ date }) => isoWeek(date).week],
    ID: [1, MICROS_PER_DAY, ({ date }) => dayOfWeek(date) || 7],
    CC: [2, MICROS_PER_DAY, ({ year }) => Math.ceil(year / 100)],
    Q: [1, MICROS_PER_DAY, ({ month }) => Math.ceil(month / 3)],
    MM: [2, MICROS_PER_DAY, ({ month }) => month],
    WW: [2, MICROS_PER_DAY, ({ date }) => Math.ceil(dayOfYear(date) / 7)],
    W: [1, MICROS_PER_DAY, ({ day }) => Math.ceil(day / 7)],
    DDD: [3, MICROS_PER_DAY, ({ date }) => dayOfYear(date)],
    DD: [2, MICROS_PER_DAY, ({ day }) => day],
    D: [1, MICROS_PER_DAY, ({ date }) => dayOfWeek(date) + 1],
    J: [1, MICROS_PER_DAY, ({ date }) => date + 2_440_588],
    HH24: [2, 36e8, hourOf],
    HH12: [2, 36e8, (moment) => hourOf(moment) % 12 || 12],
    HH: [2, 36e8, (moment) => hourOf(moment) % 12 || 12],
    MI: [2, 6e7, ({ clock }) => Math.trunc(clock / 6e7) % 60],
    SSSS: [1, 1e6, ({ clock }) => Math.trunc(clock / 1e6)],
    SS: [2, 1e6, ({ clock }) => Math.trunc(clock / 1e6) % 60],
    MS: [3, 1e3, ({ clock }) => Math.trunc(clock / 1e3) % 1000],
    US: [6, 1, ({ clock }) => clock % 1e6],
    TZM: [2, MICROS_PER_DAY, ({ offset }) => Math.trunc(Math.abs(offset) / 60) % 60],
  }),
);
const WORDS = new Map<string, (moment: Moment) => string>(
  Object.entries({
    MONTH: ({ month }) => (MONTH_NAMES[month - 1] ?? '').padEnd(9),
    MON: ({ month }) => (MONTH_NAMES[month - 1] ?? '').slice(0, 3),
    DAY: ({ date }) => DAY_NAMES[dayOfWeek(date)].padEnd(9),
    DY: ({ date }) => DAY_NAMES[dayOfWeek(date)].slice(0, 3),
    AM: (moment) => (hourOf(moment) % 24 < 12 ? 'AM' : 'PM'),
    PM: (moment) => (hourOf(moment) % 24 < 12 ? 'AM' : 'PM'),
    TZH: ({ offset }) => formatOffset(offset).slice(0, 3),
    OF: ({ offset }) => formatOffset(offset),
  }),
);
const NAMES = [...NUMBERS.keys(), ...WORDS.keys()].sort((a, b) => b.length - a.length);
const SPELLINGS = NAMES.flatMap((name) => [
  name,
  name.toLowerCase(),
  ...(WORDS.has(name) ? [name[0] + name.slice(1).toLowerCase()] : []),
]);
const TOKEN = new RegExp(`(FM|fm)?(${SPELLINGS.join('|')})(TH|th)?|"([^"]*)"?|(.)`, 'gs');

function fieldText([, trims, spelling, suffix, quoted, other]: RegExpMatchArray, moment: Moment): string {
  if (!spelling) return quoted ?? other;
  const name = spelling.toUpperCase();
  const [width, , read] = NUMBERS.get(name) ?? [];
  if (read) {
    const value = read(moment);
    const ordinal = (Math.trunc(value / 10) % 10 !== 1 && ['th', 'st', 'nd', 'rd'][value % 10]) || 'th';
    const digits = String(Math.abs(value)).padStart(trims ? 0 : (width as number), '0');
    return (value < 0 ? '-' : '') + digits + (suffix === 'TH' ? ordinal.toUpperCase() : suffix ? ordinal : '');
  }
  const padded = WORDS.get(name)?.(moment) ?? '';
  const word = trims ? padded.trimEnd() : padded;
  return spelling === name ? word.toUpperCase() : spelling === name.toLowerCase() ? word.toLowerCase() : word;
}

/** Neighbouring rows mostly fall in the same unit of the pattern's finest field, and so share their text. */
function formatter(pattern: string, zone: TimeZone): (time: Integer) => string | null {
  const tokens = [...pattern.matchAll(TOKEN)];
  const grain = Math.min(...tokens.map(([, , spelling]) => NUMBERS.get(spelling?.toUpperCase())?.[1] ?? 36e8));
  let last = { unit: Number.NaN, offset: 0, text: '' };
  return (time) => {
    if (pattern === '' || isInfinite(time)) return null;
    const [local, offset] = [zone.toLocal(time), zone.offsetAt(time)];
    const unit = typeof local === 'bigint' ? Number.NaN : floorDivide(local, grain)[0];
    if (unit !== last.unit || offset !== last.offset) {
      const [date, clock] = splitTimestamp(local);
      const moment = { ...civilOf(date), date, clock, offset };
      last = { unit, offset, text: tokens.map((token) => fieldText(token, moment)).join('') };
    }
    return last.text;
  };
}

function parse(text: string, pattern: string): { date: number; clock: number; zone?: TimeZone } {
  const fields = new Map<string, number>();
  const tokens = [...pattern.matchAll(TOKEN)];
  let rest = text;
  for (const [i, [, , spelling, suffix, quoted, other]] of tokens.entries()) {
    if (rest === '') break;
    const name = spelling?.toUpperCase();
    if (!name) {
      const isSeparator = other !== undefined && /[^a-z\d]/i.test(other);
      if (!isSeparator) rest = rest.slice((quoted ?? other).length);
      else if (tokens[i + 1]?.[2]?.toUpperCase() !== 'TZH') rest = rest.replace(/^[^a-z\d]/i, '');
      continue;
    }
    const width = NUMBERS.has(tokens[i + 1]?.[2]?.toUpperCase()) ? NUMBERS.get(name)?.[0] : undefined;
    const shape =
      NUMBERS.has(name) || name === 'TZH'
        ? `[+-]?\\d{1,${width ?? 9}}`
        : name.length < 3 && name !== 'DY'
          ? '[ap]m'
          : `[a-z]{3,${name === 'MON' || name === 'DY' ? 3 : 9}}`;
    const [matched, value] = new RegExp(`^\\s*(${shape})`, 'i').exec(rest) ?? [];
    const month = name.startsWith('MON')
      ? MONTH_NAMES.findIndex((each) => each.toLowerCase().startsWith(value?.toLowerCase())) + 1
      : undefined;
    if (!matched || month === 0) throw new SqlError('22007', `invalid value "${rest.slice(0, 9)}" for "${spelling}"`);
    rest = rest.slice(matched.length + (suffix ? 2 : 0));
    if (month) fields.set('MM', month);
    else if (name === 'AM' || name === 'PM') fields.set('half', /p/i.test(value) ? 12 : 0);
    else if (name === 'MS' || name === 'US')
      fields.set('fraction', (fields.get('fraction') ?? 0) + Number(`0.${value}`));
    else fields.set(name === 'HH' ? 'HH12' : name, Number(value));
  }
  const get = (name: string, otherwise = 0): number => fields.get(name) ?? otherwise;
  const year = get('YYYY', fields.has('YY') ? get('YY') + (get('YY') < 70 ? 2000 : 1900) : -1);
  if (get('HH12') > 12) throw new SqlError('22007', `hour "${get('HH12')}" is invalid for the 12-hour clock`);
  const hour = get('HH24', (get('HH12') % 12) + get('half'));
  const offset = get('TZH') * 3600 + (get('TZH') < 0 ? -60 : 60) * get('TZM');
  return {
    date: makeDate(year || -1, get('MM') || 1, get('DD') || 1) + get('DDD', 1) - 1,
    clock: makeTime(hour, get('MI'), get('SS') + get('fraction')),
    zone: fields.has('TZH') ? fixedZone('', offset) : undefined,
  };
}

function timestampFormatter(site: CallSite): (time: Integer, pattern: string) => string | null {
  const formatterOf = rememberLast((pattern: string) => formatter(pattern, zoneAt(site)));
  return (time, pattern) => formatterOf(pattern)(time);
}

export const TO_CHAR_FUNCTIONS: FunctionDefinition[] = [
  defineFor('to_char(N, text) -> text for timestamptz timestamp', 'As text, by a pattern.', timestampFormatter),
  define(
    'to_char(interval, text) -> text',
    'As text, by a pattern.',
    ({ months, days, micros }: Interval, pattern: string) => {
      const moment = {
        year: Math.trunc(months / 12),
        month: months % 12,
        day: days,
        date: 0,
        clock: Number(micros),
        offset: 0,
      };
      const tokens = [...pattern.matchAll(TOKEN)];
      return (
        tokens
          .map((token) => fieldText(token, token[2]?.toUpperCase().startsWith('Y') ? { ...moment, month: 0 } : moment))
          .join('') || null
      );
    },
  ),
  define(
    'to_date(text, text) -> date',
    'From text, by a pattern.',
    (text: string, pattern: string) => parse(text, pattern).date,
  ),
  defineFor(
    'to_timestamp(text, text) -> timestamptz',
    'From seconds since 1970, or from text by a pattern.',
    (site) => (text: string, pattern: string) => {
      const { date, clock, zone = zoneAt(site) } = parse(text, pattern);
      return zone.toInstant(timestampOf(date, clock));
    },
  ),
].flat();

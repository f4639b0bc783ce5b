import {
  checkDate,
  civilOf,
  daysInMonth,
  daysOf,
  isInfinite,
  MICROS_PER_DAY,
  MONTH_NAMES,
  splitTimestamp,
  timestampOf,
} from './calendar.js';
import { addExact, type Integer, roundHalfEven } from './integer.js';
import { formatClock } from './interval.js';
import { SqlError } from './sql-error.js';
import { fixedZone, type TimeZone, UTC, zoneOf } from './time-zone.js';

/** Each has the groups y, m and d. */
const DATES = [
  /^(?<y>\d{3,})[-/.](?<m>\d\d?|[a-z]{3,9})[-/.](?<d>\d\d?)/i,
  /^(?<y>\d{4})(?<m>\d\d)(?<d>\d\d)(?!\d)/,
  /^(?<m>\d\d?)[-/.](?<d>\d\d?)[-/.](?<y>\d{4})/,
  /^(?:[a-z]{3,9},? )?(?<m>[a-z]{3,9})(?: +|-)(?<d>\d\d?)(?:, ?|[ -])(?<y>\d{4})/i,
  /^(?:[a-z]{3,9},? )?(?<d>\d\d?)[ /-](?<m>[a-z]{3,9})[ /-](?<y>\d{4})/i,
];
const CLOCK = /^[T\s]*(?:(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?|(\d\d)(\d\d)(\d\d(?:\.\d*)?)?)(?:\s*([ap])m\b)?/i;
/** `Wed Dec 17 07:37:16 1997`, as `date` and many logs print it. */
const YEAR_AFTER_CLOCK = /^([a-z]{3} [a-z]{3} +\d\d?) ([\d:.]{5,}(?: [a-z]{3,4})?) (\d{4})/i;
const OFFSET = /^([+-])(\d\d?)(?::?(\d\d)(?::?(\d\d))?)?$/;
const WORDS = new Map([
  ['infinity', Infinity],
  ['+infinity', Infinity],
  ['-infinity', -Infinity],
  ['epoch', 0],
]);
const DAYS = ['yesterday', 'today', 'tomorrow'];
const RELATIVE_DAY = /^(yesterday|today|tomorrow)\b/i;

interface Fields {
  date?: number;
  clock?: number;
  zone?: TimeZone;
}

const fractionOf = (seconds = ''): number => Number(`0.${seconds.split('.')[1] ?? ''}`);

/** Whether a text might say `now`, `today` or their like, whose meaning depends on when and where it is read. */
export function mentionsPresent(text: string): boolean {
  return /\b(now|yesterday|today|tomorrow)\b/i.test(text);
}

/** @param here The zone whose clocks say what `now` and `today` are. */
function parseFields(given: string, type: string, needs: keyof Fields, here: TimeZone): Fields {
  const fail = (): never => {
    throw new SqlError('22007', `invalid input syntax for type ${type}: "${given}"`);
  };
  const overflow = (): never => {
    throw new SqlError('22008', `date/time field value out of range: "${given}"`);
  };
  const fields: Fields = {};
  let text = given.trim();
  if (text.toLowerCase() === 'now') {
    const now = Date.now() * 1000;
    const [date, clock] = splitTimestamp(here.toLocal(now));
    return { date, clock, zone: fixedZone('', here.offsetAt(now)) };
  }
  const isBc = / bc$/i.test(text);
  text = text.replace(/ (bc|ad)$/i, '').replace(YEAR_AFTER_CLOCK, '$1 $3 $2');
  for (const pattern of DATES) {
    const match = pattern.exec(text);
    if (!match?.groups) continue;
    const { y, m, d } = match.groups;
    const month = /^\d/.test(m)
      ? Number(m)
      : MONTH_NAMES.findIndex((name) => name.toLowerCase().startsWith(m.toLowerCase())) + 1 || fail();
    const [year, day] = [isBc ? 1 - Number(y) : Number(y), Number(d)];
    if (Number(y) === 0 || month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month)) overflow();
    fields.date = checkDate(daysOf(year, month, day));
    text = text.slice(match[0].length);
    break;
  }
  const day = fields.date === undefined && needs === 'date' ? RELATIVE_DAY.exec(text)?.[0] : undefined;
  if (day) {
    fields.date = splitTimestamp(here.toLocal(Date.now() * 1000))[0] + DAYS.indexOf(day.toLowerCase()) - 1;
    text = text.slice(day.length);
  }
  const clock = CLOCK.exec(text);
  if (clock) {
    const [hour, minute, second] = [1, 2, 3].map((group) => Number(clock[group] ?? clock[group + 3] ?? 0));
    const half = clock[7]?.toLowerCase();
    fields.clock =
      ((half ? (hour % 12) + (half === 'p' ? 12 : 0) : hour) * 60 + minute) * 60e6 +
      Math.trunc(second) * 1e6 +
      roundHalfEven(fractionOf(clock[3] ?? clock[6]) * 1e6);
    if (minute > 59 || second >= 61 || fields.clock > MICROS_PER_DAY || (half && hour > 12)) overflow();
    text = text.slice(clock[0].length);
  }
  if (fields[needs] === undefined) fail();
  text = text.trim();
  const offset = OFFSET.exec(text);
  if (offset) {
    const [hours, minutes, seconds] = offset.slice(2).map((part) => Number(part ?? 0));
    if (hours > 15 || minutes > 59) throw new SqlError('22009', `time zone displacement out of range: "${given}"`);
    fields.zone = fixedZone(text, (offset[1] === '-' ? -1 : 1) * (hours * 3600 + minutes * 60 + seconds));
  } else if (/^(z|utc)$/i.test(text)) fields.zone = UTC;
  else if (text !== '') {
    try {
      fields.zone = /^[a-z]/i.test(text) ? zoneOf(text) : fail();
    } catch (error) {
      if (text.includes('/')) throw error;
      fail();
    }
  }
  return fields;
}

export function parseTimestamp(text: string, here = UTC): Integer {
  const word = WORDS.get(text.trim().toLowerCase());
  if (word !== undefined) return word;
  const { date, clock = 0 } = parseFields(text, 'timestamp', 'date', here);
  return timestampOf(date as number, clock);
}

/** `here` is also the zone for text that names none. */
export function parseTimestamptz(text: string, here: TimeZone): Integer {
  const word = WORDS.get(text.trim().toLowerCase());
  if (word !== undefined) return word;
  const { date, clock = 0, zone = here } = parseFields(text, 'timestamp with time zone', 'date', here);
  return zone.toInstant(timestampOf(date as number, clock));
}

export function parseDate(text: string, here = UTC): number {
  return WORDS.get(text.trim().toLowerCase()) ?? (parseFields(text, 'date', 'date', here).date as number);
}

export function parseTime(text: string, here = UTC): number {
  return /^\s*allballs\s*$/i.test(text) ? 0 : (parseFields(text, 'time', 'clock', here).clock as number);
}

const two = (value: number): string => String(value).padStart(2, '0');

/** @param time Stands between the date and the era. */
export function formatDate(days: number, time = ''): string {
  if (isInfinite(days)) return days < 0 ? '-infinity' : 'infinity';
  const { year, month, day } = civilOf(days);
  return `${String(year > 0 ? year : 1 - year).padStart(4, '0')}-${two(month)}-${two(day)}${time}${year > 0 ? '' : ' BC'}`;
}

function formatOffset(seconds: number): string {
  return (seconds < 0 ? '-' : '+') + formatClock(Math.abs(seconds) * 1e6).replace(/(:00)+$/, '');
}

export function formatTimestamp(micros: Integer, zone?: TimeZone): string {
  if (isInfinite(micros)) return formatDate(Number(micros));
  const offset = zone?.offsetAt(micros) ?? 0;
  const [days, time] = splitTimestamp(addExact(micros, offset * 1e6));
  return formatDate(days, ` ${formatClock(time)}${zone ? formatOffset(offset) : ''}`);
}

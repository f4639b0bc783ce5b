import {
  checkDate,
  civilOf,
  DAY_NAMES,
  daysInMonth,
  daysOf,
  isInfinite,
  MICROS_PER_DAY,
  MICROS_PER_HOUR,
  MICROS_PER_MINUTE,
  MICROS_PER_SECOND,
  MONTH_NAMES,
  splitTimestamp,
  timestampOf,
} from './calendar.js';
import { floorDivide, type Integer } from './integer.js';
import { invalidInput, SqlError } from './sql-error.js';
import { fixedZone, type TimeZone, UTC, zoneOf } from './time-zone.js';

const MAX_TEXT_LENGTH = 128;
const ISO = /^(\d{4,7})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d?)(?::(\d\d?)(\.\d*)?)?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;
const CLOCK = /(?:(?<=\d)t|\bt?)(\d\d?):(\d\d?)(?::(\d\d?)(\.\d*)?)?\s*(?:([ap])m\b)?\s*([+-]\s*\d[\d:]*)?/i;
const PACKED_CLOCK = /(?:(?<=^\d{8}|-\d\d)[ t]|^(?=\d{6}(?!\d)))(\d\d)(\d\d)(\d\d)(\.\d*)?()([+-]\d[\d:]*)?/i;
const RELATIVE_DAYS = new Map(Object.entries({ yesterday: -1, today: 0, tomorrow: 1 }));

interface Parts {
  days?: number;
  time?: number;
  zone?: TimeZone;
}

function fieldOutOfRange(text: string): SqlError {
  return new SqlError('22008', `date/time field value out of range: "${text}"`);
}

function dateOf(text: string, year: number, month: number, day: number, isBc = false): number {
  const astronomical = isBc ? 1 - year : year;
  if (year < 1 || month < 1 || month > 12 || day < 1 || day > daysInMonth(astronomical, month))
    throw fieldOutOfRange(text);
  return daysOf(astronomical, month, day);
}

function timeOf(text: string, [hours, minutes, seconds = '0', fraction = '', half = '']: string[]): number {
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hours);
  const time =
    hour * MICROS_PER_HOUR +
    Number(minutes) * MICROS_PER_MINUTE +
    Number(seconds) * MICROS_PER_SECOND +
    Math.round(Number(`0${fraction}`) * MICROS_PER_SECOND);
  if (Number(minutes) > 59 || Number(seconds) > 60 || time > MICROS_PER_DAY || (half && Number(hours) > 12))
    throw fieldOutOfRange(text);
  return time;
}

/** ISO 8601 counts east of Greenwich. */
function offsetZone(text: string, offset: string): TimeZone {
  if (offset === 'Z') return UTC;
  const [, hours, minutes = '0', seconds = '0'] = /^[+-]\s*(\d\d??)(?::?(\d\d)(?::(\d\d))?)?$/.exec(offset) ?? [];
  if (!(Number(hours) < 16 && Number(minutes) < 60))
    throw new SqlError('22009', `time zone displacement out of range: "${text}"`);
  return fixedZone(
    offset,
    (offset[0] === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)),
  );
}

function positionIn(names: string[], word: string): number {
  return word.length < 3 ? -1 : names.findIndex((name) => name.toLowerCase().startsWith(word));
}

/** A year of one or two digits is the nearest to 2020. Without a named month the order is Y-M-D or M-D-Y. */
function dateOfNumbers(text: string, given: string[], namedMonth: number, isBc: boolean): number | undefined {
  const numbers = given.length === 1 ? (/^(\d{2}|\d{4})(\d\d)(\d\d)$/.exec(given[0])?.slice(1) ?? []) : given;
  if (numbers.length !== (namedMonth > 0 ? 2 : 3)) return undefined;
  const isYearFirst = given.length === 1 || numbers[0].length > 2;
  const [year, ...rest] = isYearFirst ? numbers : [numbers[numbers.length - 1], ...numbers.slice(0, -1)];
  const [month, day] = (namedMonth > 0 ? [namedMonth, ...rest] : rest).map(Number);
  const century = year.length > 2 || isBc ? 0 : Number(year) < 70 ? 2000 : 1900;
  return dateOf(text, century + Number(year), month, day, isBc);
}

function readParts(text: string, type: string, sessionZone: TimeZone): Parts {
  const iso = ISO.exec(text);
  if (iso) {
    const days = dateOf(text, Number(iso[1]), Number(iso[2]), Number(iso[3]));
    return {
      days,
      time: iso[4] ? timeOf(text, iso.slice(4, 8)) : undefined,
      zone: iso[8] ? offsetZone(text, iso[8]) : undefined,
    };
  }
  const invalid = (): SqlError => invalidInput(type, text, '22007');
  if (text.length > MAX_TEXT_LENGTH) throw invalid();
  const clock = CLOCK.exec(text) ?? (type === 'time' || text.length > 8 ? PACKED_CLOCK.exec(text) : null);
  const parts: Parts = clock
    ? { time: timeOf(text, clock.slice(1, 6)), zone: clock[6] ? offsetZone(text, clock[6]) : undefined }
    : {};
  const now = (): [number, number] => splitTimestamp(sessionZone.toLocal(Date.now() * 1000));
  const numbers: string[] = [];
  let [month, isBc] = [0, false];
  const rest = (clock ? text.replace(clock[0], ' ') : text).toLowerCase();
  for (const word of rest.match(
    /(?<=\s|\d-\d\d-\d\d)[+-][\d:]+|\d+|[a-z_]+\/[\w/+-]+|(?:utc|gmt)[+-][\d:]+|[a-z]+|[^\s,./-]/g,
  ) ?? []) {
    if (/^\d/.test(word)) numbers.push(word);
    else if (/^[+-]\d/.test(word)) parts.zone = offsetZone(text, word);
    else if (positionIn(MONTH_NAMES, word) >= 0) month = positionIn(MONTH_NAMES, word) + 1;
    else if (word === 'bc' || word === 'ad') isBc = word === 'bc';
    else if (word === 'epoch') return { days: 0, time: 0, zone: UTC };
    else if (word === 'allballs') parts.time = 0;
    else if (word === 'now') [parts.days, parts.time] = now();
    else if (RELATIVE_DAYS.has(word)) parts.days = now()[0] + (RELATIVE_DAYS.get(word) as number);
    else if (positionIn(DAY_NAMES, word) < 0) {
      try {
        parts.zone = zoneOf(word);
      } catch (error) {
        throw word.includes('/') ? error : invalid();
      }
    }
  }
  if (numbers.length === 0 && month === 0) return parts;
  const days = dateOfNumbers(text, numbers, month, isBc);
  if (days === undefined) throw invalid();
  return { ...parts, days };
}

function readDated(text: string, type: string, zone: TimeZone): Parts & { days: number } {
  const infinity = text.length < 16 && /^\s*([+-]?)infinity\s*$/i.exec(text);
  if (infinity) return { days: infinity[1] === '-' ? -Infinity : Infinity };
  const parts = readParts(text, type, zone);
  if (parts.days === undefined) throw invalidInput(type, text, '22007');
  return parts as Parts & { days: number };
}

export function parseDate(text: string, zone: TimeZone): number {
  const { days } = readDated(text, 'date', zone);
  return isInfinite(days) ? days : checkDate(days);
}

export function parseTime(text: string, zone: TimeZone): number {
  const { time } = readParts(text, 'time', zone);
  if (time === undefined) throw invalidInput('time', text, '22007');
  return time;
}

export function parseTimestamp(text: string, zone: TimeZone): Integer {
  const { days, time = 0 } = readDated(text, 'timestamp', zone);
  return timestampOf(days, time);
}

export function parseTimestamptz(text: string, sessionZone: TimeZone): Integer {
  const { days, time = 0, zone = sessionZone } = readDated(text, 'timestamp with time zone', sessionZone);
  return zone.toInstant(timestampOf(days, time));
}

const twoDigits = (value: number): string => (value < 10 ? `0${value}` : String(value));

/** With as many hours as it has. */
export function formatTime(micros: Integer): string {
  const [seconds, fraction] = floorDivide(micros, MICROS_PER_SECOND);
  const clock = `${twoDigits(Math.floor(seconds / 3600))}:${twoDigits(Math.floor(seconds / 60) % 60)}:${twoDigits(seconds % 60)}`;
  return fraction === 0 ? clock : `${clock}.${String(fraction).padStart(6, '0').replace(/0+$/, '')}`;
}

/** `+02`, `-03:30` */
export function formatOffset(seconds: number): string {
  return (seconds < 0 ? '-' : '+') + formatTime(Math.abs(seconds) * MICROS_PER_SECOND).replace(/(:00)+$/, '');
}

/** @param suffix Stands between the date and its era. */
export function formatDate(days: number, suffix = ''): string {
  if (isInfinite(days)) return days < 0 ? '-infinity' : 'infinity';
  const { year, month, day } = civilOf(days);
  return `${String(year > 0 ? year : 1 - year).padStart(4, '0')}-${twoDigits(month)}-${twoDigits(day)}${suffix}${year > 0 ? '' : ' BC'}`;
}

/** With a zone, as a timestamptz. */
export function formatTimestamp(micros: Integer, zone?: TimeZone): string {
  if (isInfinite(micros)) return formatDate(micros as number);
  const [days, time] = splitTimestamp(zone ? zone.toLocal(micros) : micros);
  return formatDate(days, ` ${formatTime(time)}${zone ? formatOffset(zone.offsetAt(micros)) : ''}`);
}

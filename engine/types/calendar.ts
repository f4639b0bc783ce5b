import { addExact, floorDivide, type Integer, multiplyExact } from './integer.js';
import { SqlError } from './sql-error.js';

export const MICROS_PER_SECOND = 1_000_000;
export const MICROS_PER_MINUTE = 60_000_000;
export const MICROS_PER_HOUR = 3_600_000_000;
export const MICROS_PER_DAY = 86_400_000_000;

export const MONTH_NAMES =
  'January February March April May June July August September October November December'.split(' ');
export const DAY_NAMES = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

/** The Julian day of 1970-01-01. */
export const JULIAN_EPOCH = 2_440_588;
/** From 1970 to 2000-01-01, from which PostgreSQL counts. */
export const DAYS_TO_2000 = 10_957;

const DAYS_PER_400_YEARS = 146_097;
/** From 0000-03-01 to 1970-01-01. Years that start in March end with their leap day. */
const EPOCH_SHIFT = 719_468;
/** 4714-11-24 BC and 5874897-12-31, as in PostgreSQL. */
const [FIRST_DAY, LAST_DAY] = [-JULIAN_EPOCH, 2_145_042_905];
const FIRST_TIMESTAMP = BigInt(FIRST_DAY) * BigInt(MICROS_PER_DAY);

/** In the proleptic Gregorian calendar. Year 0 is 1 BC; months and days count from 1. */
export interface CivilDate {
  year: number;
  month: number;
  day: number;
}

/** Days since 1970-01-01. A month or a day past its range carries over. */
export function daysOf(year: number, month: number, day: number): number {
  const [marchYear, marchMonth] = floorDivide(year * 12 + month - 3, 12);
  const leapDays = Math.floor(marchYear / 4) - Math.floor(marchYear / 100) + Math.floor(marchYear / 400);
  return marchYear * 365 + leapDays + Math.floor((153 * marchMonth + 2) / 5) + day - 1 - EPOCH_SHIFT;
}

export function civilOf(days: number): CivilDate {
  let marchYear = Math.floor(((days + EPOCH_SHIFT) * 400) / DAYS_PER_400_YEARS) + 1;
  while (daysOf(marchYear, 3, 1) > days) marchYear--;
  const dayOfYear = days - daysOf(marchYear, 3, 1);
  const marchMonth = Math.floor((5 * dayOfYear + 2) / 153);
  const day = dayOfYear - Math.floor((153 * marchMonth + 2) / 5) + 1;
  return marchMonth < 10
    ? { year: marchYear, month: marchMonth + 3, day }
    : { year: marchYear + 1, month: marchMonth - 9, day };
}

export function daysInMonth(year: number, month: number): number {
  return daysOf(year, month + 1, 1) - daysOf(year, month, 1);
}

/** Sunday is 0. */
export function dayOfWeek(days: number): number {
  return floorDivide(days + 4, 7)[1];
}

export function dayOfYear(date: number): number {
  return date - daysOf(civilOf(date).year, 1, 1) + 1;
}

/** The Monday of the week that holds 4 January. */
export function isoYearStart(year: number): number {
  const fourth = daysOf(year, 1, 4);
  return fourth - ((dayOfWeek(fourth) + 6) % 7);
}

/** The ISO year is the calendar's, or one beside it. */
export function isoWeek(date: number, calendarYear = civilOf(date).year): { year: number; week: number } {
  const year =
    calendarYear - Number(date < isoYearStart(calendarYear)) + Number(date >= isoYearStart(calendarYear + 1));
  return { year, week: Math.trunc((date - isoYearStart(year)) / 7) + 1 };
}

export function checkDate(days: number): number {
  if (!(days >= FIRST_DAY && days <= LAST_DAY)) throw new SqlError('22008', 'date out of range');
  return days;
}

export function checkTime(micros: Integer): number {
  if (micros < 0 || micros > MICROS_PER_DAY) throw new SqlError('22008', 'time out of range');
  return Number(micros);
}

export function checkTimestamp(micros: Integer): Integer {
  if (typeof micros === 'bigint' && (micros < FIRST_TIMESTAMP || micros >= 2n ** 63n))
    throw new SqlError('22008', 'timestamp out of range');
  return micros;
}

export function isInfinite(value: Integer): boolean {
  return value === Infinity || value === -Infinity;
}

/** Of a finite timestamp: its date, and its time of day. */
export function splitTimestamp(micros: Integer): [days: number, time: number] {
  return floorDivide(micros, MICROS_PER_DAY);
}

export function timestampOf(days: number, time: Integer): Integer {
  return isInfinite(days) ? days : checkTimestamp(addExact(multiplyExact(days, MICROS_PER_DAY), time));
}

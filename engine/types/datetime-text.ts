import { civilOf, isInfinite, splitTimestamp, timestampOf } from './calendar.js';
import { parseFields } from './datetime-fields.js';
import { addExact, type Integer } from './integer.js';
import { formatClock } from './interval.js';
import { type TimeZone, UTC } from './time-zone.js';

/** Whether a text might say `now`, `today` or their like, whose meaning depends on when and where it is read. */
export function mentionsPresent(text: string): boolean {
  return /\b(now|yesterday|today|tomorrow)\b/i.test(text);
}

export function parseTimestamp(text: string, here = UTC): Integer {
  const { date, clock = 0 } = parseFields(text, 'timestamp', here);
  return timestampOf(date as number, clock);
}

/** `here` is also the zone for text that names none. */
export function parseTimestamptz(text: string, here: TimeZone): Integer {
  const { date, clock = 0, zone = here } = parseFields(text, 'timestamp with time zone', here);
  return zone.toInstant(timestampOf(date as number, clock));
}

export function parseDate(text: string, here = UTC): number {
  return parseFields(text, 'date', here).date as number;
}

export function parseTime(text: string, here = UTC): number {
  return parseFields(text, 'time', here).clock as number;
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

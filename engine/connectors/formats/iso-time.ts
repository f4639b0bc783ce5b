import { daysInMonth, daysOf, MICROS_PER_DAY } from '../../types/calendar.js';

const [PLUS, DASH, POINT, COLON, SPACE, T, Z] = Buffer.from('+-.: TZ');

/** NaN if one of them is no digit. */
function digitsAt(data: Buffer, from: number, count: number): number {
  let value = 0;
  for (let at = from; at < from + count; at++) {
    const digit = data[at] - 0x30;
    value = digit >= 0 && digit <= 9 ? value * 10 + digit : Number.NaN;
  }
  return value;
}

/** Days since 1970 of `2026-01-31` in data[from..to), without making a string. NaN for any other spelling. */
export function isoDate(data: Buffer, from: number, to: number): number {
  if (to - from !== 10 || data[from + 4] !== DASH || data[from + 7] !== DASH) return Number.NaN;
  const year = digitsAt(data, from, 4);
  const month = digitsAt(data, from + 5, 2);
  const day = digitsAt(data, from + 8, 2);
  // Within these years microseconds are safe integers.
  const isValid = year >= 1700 && year <= 2250 && month >= 1 && month <= 12 && day >= 1;
  return isValid && (day <= 28 || day <= daysInMonth(year, month)) ? daysOf(year, month, day) : Number.NaN;
}

/** The same for microseconds of `2026-01-31 23:59:59.123`, which may end in `Z` or `+00`, and must if `needsZone`. */
export function isoTimestamp(data: Buffer, from: number, to: number, needsZone: boolean): number {
  const zone = data[to - 1] === Z ? 1 : data[to - 3] === PLUS && digitsAt(data, to - 2, 2) === 0 ? 3 : 0;
  const decimals = to - zone - from - 20;
  if ((needsZone && zone === 0) || decimals < -1 || decimals > 6 || (decimals >= 0 && data[from + 19] !== POINT))
    return Number.NaN;
  if ((data[from + 10] !== SPACE && data[from + 10] !== T) || data[from + 13] !== COLON || data[from + 16] !== COLON)
    return Number.NaN;
  const hour = digitsAt(data, from + 11, 2);
  const minute = digitsAt(data, from + 14, 2);
  const second = digitsAt(data, from + 17, 2);
  if (hour > 23 || minute > 59 || second > 59) return Number.NaN;
  let micros = digitsAt(data, from + 20, decimals);
  for (let place = Math.max(decimals, 0); place < 6; place++) micros *= 10;
  return isoDate(data, from, from + 10) * MICROS_PER_DAY + ((hour * 60 + minute) * 60 + second) * 1e6 + micros;
}

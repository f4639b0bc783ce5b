import { checkTimestamp, isInfinite, MICROS_PER_SECOND } from './calendar.js';
import { addExact, floorDivide, type Integer, multiplyExact } from './integer.js';
import { SqlError } from './sql-error.js';

const DAY_SECONDS = 86_400;
/** The range of JavaScript's dates. Beyond it a zone keeps its last offset. */
const LAST_SECOND = 8.6e12;
const CACHE_SIZE = 20_000;

/** Minutes east of Greenwich. */
const ABBREVIATIONS = new Map(
  Object.entries({
    z: 0,
    zulu: 0,
    utc: 0,
    ut: 0,
    gmt: 0,
    wet: 0,
    bst: 60,
    cet: 60,
    met: 60,
    cest: 120,
    eet: 120,
    sast: 120,
    ist: 120,
    eest: 180,
    msk: 180,
    hkt: 480,
    sgt: 480,
    awst: 480,
    jst: 540,
    kst: 540,
    acst: 570,
    aest: 600,
    aedt: 660,
    nzst: 720,
    nzdt: 780,
    nst: -210,
    adt: -180,
    brt: -180,
    ast: -240,
    edt: -240,
    est: -300,
    cdt: -300,
    cst: -360,
    mdt: -360,
    mst: -420,
    pdt: -420,
    pst: -480,
    akdt: -480,
    akst: -540,
    hst: -600,
  }),
);

export class TimeZone {
  /** @param offsetOfSecond Seconds east of Greenwich, at a second since 1970. */
  constructor(
    readonly name: string,
    private readonly offsetOfSecond: (second: number) => number,
    private readonly abbreviationOfSecond: (second: number) => string = () => name,
  ) {}

  abbreviationAt(instant: Integer): string {
    return this.abbreviationOfSecond(floorDivide(instant, MICROS_PER_SECOND)[0]);
  }

  /** Seconds east of Greenwich at a finite instant. */
  offsetAt(instant: Integer): number {
    return this.offsetOfSecond(floorDivide(instant, MICROS_PER_SECOND)[0]);
  }

  /** What its clocks show at a timestamptz. */
  toLocal(instant: Integer): Integer {
    return isInfinite(instant) ? instant : addExact(instant, this.offsetAt(instant) * MICROS_PER_SECOND);
  }

  /** As in PostgreSQL, a time that was skipped takes the offset from before the change, and one shown twice that from after. */
  toInstant(local: Integer): Integer {
    if (isInfinite(local)) return local;
    const [second] = floorDivide(local, MICROS_PER_SECOND);
    const after = this.offsetOfSecond(second + DAY_SECONDS);
    const offset = this.offsetOfSecond(second - after) === after ? after : this.offsetOfSecond(second - DAY_SECONDS);
    return checkTimestamp(addExact(local, -offset * MICROS_PER_SECOND));
  }

  /** The least that its clocks show from an instant on. */
  lowestLocalFrom(instant: Integer): Integer {
    if (isInfinite(instant)) return instant;
    const [second] = floorDivide(instant, MICROS_PER_SECOND);
    const offset = this.offsetOfSecond(second);
    const setBack = offset - this.offsetOfSecond(second + DAY_SECONDS);
    const isShownAgain = setBack > 0 && this.offsetOfSecond(second + setBack) !== offset;
    return this.toLocal(isShownAgain ? this.changeBetween(second, second + setBack) : instant);
  }

  /** The least instant of the times from a local one on. That of a skipped time is later than the change itself. */
  lowestInstantFrom(local: Integer): Integer {
    const instant = this.toInstant(local);
    if (this.toLocal(instant) <= local) return instant;
    const [second] = floorDivide(instant, MICROS_PER_SECOND);
    return this.changeBetween(second - DAY_SECONDS, second);
  }

  /** The instant at which the offset changes, between two seconds that differ in it. */
  private changeBetween(first: number, last: number): Integer {
    const offset = this.offsetOfSecond(first);
    let [before, after] = [first, last];
    while (after - before > 1) {
      const middle = Math.floor((before + after) / 2);
      if (this.offsetOfSecond(middle) === offset) before = middle;
      else after = middle;
    }
    return multiplyExact(after, MICROS_PER_SECOND);
  }
}

export function fixedZone(name: string, offsetSeconds: number): TimeZone {
  return new TimeZone(name, () => offsetSeconds);
}

export const UTC = fixedZone('UTC', 0);

function remembered<Key, Value>(cache: Map<Key, Value>, key: Key, compute: () => Value): Value {
  let value = cache.get(key);
  if (value === undefined) {
    if (cache.size >= CACHE_SIZE) cache.clear();
    value = compute();
    cache.set(key, value);
  }
  return value;
}

function secondsOf(hours = '0', minutes = '0', seconds = '0'): number {
  return Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
}

function millisOf(second: number): number {
  return Math.min(Math.max(second, -LAST_SECOND), LAST_SECOND) * 1000;
}

/** From the time zone database that Node.js carries. Throws a RangeError for a name that it lacks. */
function namedZone(name: string): TimeZone {
  const format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  const exact = (second: number): number => {
    const text = format.format(millisOf(second));
    const [, sign, ...parts] = /GMT([+\u2212-])(\d+):(\d+)(?::(\d+))?/.exec(text) ?? ['', '+'];
    return sign === '+' ? secondsOf(...parts) : -secondsOf(...parts);
  };
  const byDay = new Map<number, number>();
  const atStartOf = (day: number): number => remembered(byDay, day, () => exact(day * DAY_SECONDS));
  const offsetOf = (second: number): number => {
    const day = Math.floor(second / DAY_SECONDS);
    return atStartOf(day) === atStartOf(day + 1) ? atStartOf(day) : exact(second);
  };
  const byOffset = new Map<number, string>();
  const abbreviationOf = (second: number): string =>
    remembered(byOffset, offsetOf(second), () => abbreviation(name, second, offsetOf(second)));
  return new TimeZone(name, offsetOf, abbreviationOf);
}

/** Node.js knows a zone's letters only in the locales that use them. Other zones get their offset, such as `+0545`. */
function abbreviation(timeZone: string, second: number, offset: number): string {
  for (const locale of ['en-US', 'en-GB', 'en-AU', 'en-IN', 'ja-JP']) {
    const parts = new Intl.DateTimeFormat(locale, { timeZone, timeZoneName: 'short' }).formatToParts(millisOf(second));
    const letters = parts.find(({ type }) => type === 'timeZoneName')?.value ?? '';
    if (/^[A-Z]+$/.test(letters)) return letters;
  }
  const minutes = Math.trunc(Math.abs(offset) / 60);
  return (
    (offset < 0 ? '-' : '+') +
    String(Math.trunc(minutes / 60) * 100 + (minutes % 60))
      .padStart(4, '0')
      .replace(/00$/, '')
  );
}

/** In seconds east of Greenwich. */
export function offsetOfAbbreviation(letters: string): number | undefined {
  const minutes = ABBREVIATIONS.get(letters.toLowerCase());
  return minutes === undefined ? undefined : minutes * 60;
}

function findZone(name: string): TimeZone {
  const offset = offsetOfAbbreviation(name);
  if (offset !== undefined) return fixedZone(name, offset);
  // POSIX counts west of Greenwich: UTC+3 is three hours behind.
  const [, sign, ...parts] = /^(?:[a-z]+|<[^>]*>)?([+-]?)(\d{1,2})(?::(\d\d)(?::(\d\d))?)?$/i.exec(name) ?? [];
  if (sign !== undefined) return fixedZone(name, sign === '-' ? secondsOf(...parts) : 0 - secondsOf(...parts));
  try {
    return namedZone(name);
  } catch {
    throw new SqlError('22023', `time zone "${name}" not recognized`);
  }
}

const zones = new Map<string, TimeZone>();

/** By its name in the IANA database, an abbreviation, or a POSIX offset. */
export function zoneOf(name: string): TimeZone {
  return name === 'UTC' ? UTC : remembered(zones, name, () => findZone(name));
}

import { checkTimestamp, isInfinite, MICROS_PER_SECOND } from './calendar.js';
import { addExact, floorDivide, type Integer, multiplyExact } from './integer.js';
import { SqlError, unsupported } from './sql-error.js';

const DAY_SECONDS = 86_400;
/** The range of JavaScript's dates. Beyond it a zone keeps its last offset. */
const LAST_SECOND = 8.6e12;
const CACHE_SIZE = 20_000;

/** Minutes east of Greenwich, and the abbreviations that PostgreSQL reads as that. */
const ABBREVIATIONS = new Map(
  `-600 hst; -540 akst; -480 akdt pst; -420 mst pdt; -360 cst mdt;
  -300 act cdt cot est pet; -240 amt ast bot edt; -210 nst; -180 adt brt clst uyt; -150 ndt;
  -120 brst uyst; -60 azot; 0 azost gmt uct ut utc wet z zulu; 60 bst cet met mez wat wetdst; 120 bdst cest cetdst eet ist mest mesz metdst sast;
  180 eat eest eetdst fet idt; 210 irt; 240 msd mut; 270 aft; 300 mvt pkt uzt;
  345 npt; 360 almt bdt btt pkst; 390 mmt; 420 almst ict; 480 awst bnt cct hkt myt pht;
  525 acwst; 540 awsst jst kst; 570 acst; 600 aest kdt pgt; 630 acdt acsst;
  660 aedt aesst; 720 fjt nzst nzt; 765 chast; 780 fjst nzdt; 825 chadt`
    .split(/;\s*/)
    .flatMap((entry) => {
      const [minutes, ...names] = entry.split(' ');
      return names.map((name) => [name, Number(minutes)] as const);
    }),
);
/** These have stood for several offsets over the years: the one that their zone had then. */
const FOLLOWERS = new Map(
  Object.entries({
    msk: 'Europe/Moscow',
    sgt: 'Asia/Singapore',
    art: 'America/Argentina/Buenos_Aires',
    vet: 'America/Caracas',
  }),
);

/** Abbreviations that are also the names of zones with summer time. */
const ALSO_A_ZONE = /^[cemw]et$/i;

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
  if (minutes !== undefined) return minutes * 60;
  return FOLLOWERS.has(letters.toLowerCase()) ? zoneOf(letters).offsetAt(Date.now() * 1000) : undefined;
}

function findZone(name: string): TimeZone {
  const offset =
    ABBREVIATIONS.has(name.toLowerCase()) && !ALSO_A_ZONE.test(name) ? offsetOfAbbreviation(name) : undefined;
  if (offset !== undefined) return fixedZone(name, offset);
  // POSIX counts west of Greenwich: UTC+3 is three hours behind.
  const [, sign, ...parts] = /^(?:[a-z]+|<[^>]*>)?([+-]?)(\d{1,2})(?::(\d\d)(?::(\d\d))?)?$/i.exec(name) ?? [];
  if (sign !== undefined) return fixedZone(name, sign === '-' ? secondsOf(...parts) : 0 - secondsOf(...parts));
  if (/,[MJ]?\d/.test(name))
    throw unsupported('a POSIX time zone with rules', { hint: 'Name the zone, as in America/Chicago.' });
  try {
    return namedZone(FOLLOWERS.get(name.toLowerCase()) ?? name);
  } catch {
    throw new SqlError('22023', `time zone "${name}" not recognized`);
  }
}

const zones = new Map<string, TimeZone>();

/** By its name in the IANA database, an abbreviation, or a POSIX offset. */
export function zoneOf(name: string): TimeZone {
  return name === 'UTC' ? UTC : remembered(zones, name, () => findZone(name));
}

/** Within a value or an argument, unlike in the setting, `CET` is the abbreviation and not the zone. */
export function zoneInValue(name: string): TimeZone {
  return ALSO_A_ZONE.test(name) ? fixedZone(name, offsetOfAbbreviation(name) as number) : zoneOf(name);
}

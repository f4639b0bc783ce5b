import {
  civilOf,
  dayOfWeek,
  dayOfYear,
  daysOf,
  isInfinite,
  isoWeek,
  JULIAN_EPOCH,
  MICROS_PER_DAY,
  MICROS_PER_HOUR,
  MICROS_PER_MINUTE,
  splitTimestamp,
  timestampOf,
} from '../../types/calendar.js';
import { TIMESTAMP } from '../../types/data-type.js';
import { type Datum, Interval } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { addExact, type Integer, multiplyExact } from '../../types/integer.js';
import { intervalSpan, splitHours, unitName } from '../../types/interval.js';
import { typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { zoneInValue } from '../../types/time-zone.js';
import { type CallSite, defineFor, type FunctionDefinition, rememberLast } from '../definition.js';
import { zoneAt } from './datetime.js';

const withoutYearZero = (count: number): number => (count > 0 ? count : count - 1);
const era = (years: number) => (date: number) => withoutYearZero(Math.ceil(civilOf(date).year / years));
const table = <T>(entries: Record<string, T>): Map<string, T> => new Map(Object.entries(entries));

const OF_DATE = table<(date: number) => number>({
  day: (date) => civilOf(date).day,
  month: (date) => civilOf(date).month,
  quarter: (date) => Math.ceil(civilOf(date).month / 3),
  year: era(1),
  decade: (date) => Math.floor(civilOf(date).year / 10),
  century: era(100),
  millennium: era(1000),
  week: (date) => isoWeek(date).week,
  isoyear: (date) => withoutYearZero(isoWeek(date).year),
  dow: dayOfWeek,
  isodow: (date) => dayOfWeek(date) || 7,
  doy: dayOfYear,
  julian: (date) => date + JULIAN_EPOCH,
});
const OF_CLOCK = table<(micros: number) => Decimal>({
  hour: (micros) => new Decimal(Math.trunc(micros / MICROS_PER_HOUR) + 0, 0),
  minute: (micros) => new Decimal((Math.trunc(micros / MICROS_PER_MINUTE) % 60) + 0, 0),
  second: (micros) => new Decimal((micros % MICROS_PER_MINUTE) + 0, 6),
  milliseconds: (micros) => new Decimal((micros % MICROS_PER_MINUTE) + 0, 3),
  microseconds: (micros) => new Decimal((micros % MICROS_PER_MINUTE) + 0, 0),
});
const OF_OFFSET = table<(seconds: number) => number>({
  timezone: (seconds) => seconds,
  timezone_hour: (seconds) => seconds / 3600,
  timezone_minute: (seconds) => (seconds / 60) % 60,
});
const MONTHS = table({ month: 1, quarter: 3, year: 12, decade: 120, century: 1200, millennium: 12_000 });
const MICROS = table({ microseconds: 1, milliseconds: 1e3, second: 1e6, minute: 6e7, hour: 36e8, day: MICROS_PER_DAY });

const unitOf = (spelling: string): string => unitName(spelling.toLowerCase()) ?? spelling.toLowerCase();
const whole = (value: number): Decimal => new Decimal(Math.trunc(value) + 0, 0);

function refuse(unit: string, { types }: CallSite, truncates = false): never {
  const isOnlyAField = /^(dow|isodow|doy|isoyear|julian|epoch)$/.test(unit);
  const isKnown = isOnlyAField ? !truncates : [OF_DATE, OF_CLOCK, OF_OFFSET].some((units) => units.has(unit));
  throw new SqlError(
    isKnown ? '0A000' : '22023',
    `unit "${unit}" not ${isKnown ? 'supported' : 'recognized'} for type ${typeName(types[1])}`,
  );
}

function intervalField(unit: string, interval: Interval): Decimal | undefined {
  const { months, days, micros } = interval;
  // A year counts 365.25 days here, which is 126 hours more than twelve months of 30 days.
  if (unit === 'epoch')
    return new Decimal(
      addExact(intervalSpan(interval), multiplyExact(Math.trunc(months / 12) * 126, MICROS_PER_HOUR)),
      6,
    );
  if (unit === 'day' || unit === 'week') return whole(unit === 'day' ? days : days / 7);
  if (unit === 'month' || unit === 'quarter')
    return whole(unit === 'month' ? months % 12 : (months % 12) / 3 + (months < 0 ? -1 : 1));
  const size = MONTHS.get(unit);
  const [hours, rest] = splitHours(micros);
  return size ? whole(months / size) : unit === 'hour' ? whole(hours) : OF_CLOCK.get(unit)?.(rest);
}

function extractor(site: CallSite): (unit: string, value: Datum, zoneName?: string) => Decimal | null {
  const [{ kind }, own, named] = [site.types[1], zoneAt(site), rememberLast(unitOf)];
  const extract = (spelling: string, value: Datum, zoneName?: string): Decimal | null => {
    const unit = named(spelling);
    const zone = zoneName === undefined ? own : zoneInValue(zoneName);
    if (value instanceof Interval) return intervalField(unit, value) ?? refuse(unit, site);
    const time = value as Integer;
    if (isInfinite(time)) {
      // A unit that the type lacks is an error here too.
      if (!OF_OFFSET.has(unit) || kind === 'date') extract(spelling, 0);
      return /^(epoch|julian|year|isoyear|decade|century|millennium)$/.test(unit) ? new Decimal(time, 0) : null;
    }
    if (unit === 'epoch') return kind === 'date' ? whole(Number(time) * 86_400) : new Decimal(time, 6);
    const [date, clock] =
      kind === 'date' ? [Number(time), 0] : kind === 'time' ? [0, Number(time)] : splitTimestamp(zone.toLocal(time));
    const number =
      (kind === 'time' ? undefined : OF_DATE.get(unit)?.(date)) ??
      (kind === 'timestamptz' ? OF_OFFSET.get(unit)?.(zone.offsetAt(time)) : undefined);
    if (number !== undefined)
      return unit === 'julian' && kind !== 'date'
        ? whole(number).add(whole(clock).divide(whole(MICROS_PER_DAY)))
        : whole(number);
    return (kind === 'date' ? undefined : OF_CLOCK.get(unit)?.(clock)) ?? refuse(unit, site);
  };
  return extract;
}

function truncator(site: CallSite): (unit: string, value: Integer | Interval, zoneName?: string) => Datum {
  const [own, named] = [zoneAt(site), rememberLast(unitOf)];
  return (spelling, value, zoneName) => {
    const unit = named(spelling);
    const [micros, months] = [MICROS.get(unit), MONTHS.get(unit)];
    if (value instanceof Interval) {
      if (months) return new Interval(value.months - (value.months % months), 0, 0);
      if (!micros) refuse(unit, site, true);
      const time = unit === 'day' ? 0 : addExact(value.micros, -(splitHours(value.micros)[1] % micros));
      return new Interval(value.months, value.days, time);
    }
    if (!micros && !months && unit !== 'week') refuse(unit, site, true);
    if (isInfinite(value)) return value;
    const zone = zoneName === undefined ? own : zoneInValue(zoneName);
    const [date, clock] = splitTimestamp(zone.toLocal(value));
    if (micros) return unit === 'day' ? zone.toInstant(timestampOf(date, 0)) : addExact(value, -(clock % micros));
    if (unit === 'week') return zone.toInstant(timestampOf(date - ((dayOfWeek(date) + 6) % 7), 0));
    const { year, month } = civilOf(date);
    const size = months as number;
    // Centuries and millennia begin with a year 1.
    const origin = size >= 1200 ? 12 : 0;
    const first = Math.floor((year * 12 + month - 1 - origin) / size) * size + origin;
    return zone.toInstant(timestampOf(daysOf(0, first + 1, 1), 0));
  };
}

const TYPES = 'for timestamptz timestamp date time interval';
const TRUNCATES = 'Cuts to a unit, optionally in a zone.';

export const EXTRACT_FUNCTIONS: FunctionDefinition[] = [
  defineFor(`extract(text, N) -> numeric ${TYPES}`, 'One field, such as `year`, `dow` or `epoch`.', extractor),
  ...[`(text, N) -> float8 ${TYPES.replace(' date', '')}`, '(text, timestamptz, text) -> float8'].map((rest) =>
    defineFor(`date_part${rest}`, '`extract`, in double precision, optionally in a zone.', (site) => {
      const extract = extractor(site);
      return (unit: string, value: Datum, zone?: string) => extract(unit, value, zone)?.toNumber() ?? null;
    }),
  ),
  defineFor('date_part(text, date) -> float8', '`extract`, in double precision, optionally in a zone.', (site) => {
    const extract = extractor({ ...site, types: [site.types[0], TIMESTAMP] });
    return (unit: string, date: number) => extract(unit, timestampOf(date, 0))?.toNumber() ?? null;
  }),
  defineFor('date_trunc(text, N) -> N for timestamptz timestamp', TRUNCATES, truncator, { risesWith: [1] }),
  defineFor('date_trunc(text, interval) -> interval', TRUNCATES, truncator),
  defineFor('date_trunc(text, timestamptz, text) -> timestamptz', TRUNCATES, truncator, { risesWith: [1] }),
].flat();

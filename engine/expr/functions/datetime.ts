import {
  checkDate,
  checkTimestamp,
  civilOf,
  DAYS_TO_2000,
  daysInMonth,
  daysOf,
  isInfinite,
  MICROS_PER_DAY,
  MICROS_PER_HOUR,
  MICROS_PER_MINUTE,
  splitTimestamp,
  timestampOf,
} from '../../types/calendar.js';
import { parseFields } from '../../types/datetime-fields.js';
import { Interval } from '../../types/datum.js';
import {
  addExact,
  floorDivide,
  type Integer,
  multiplyExact,
  narrow,
  roundHalfEven,
  subtractExact,
} from '../../types/integer.js';
import {
  addIntervals,
  checkedInterval,
  divideInterval,
  intervalSpan,
  multiplyInterval,
  negateInterval,
} from '../../types/interval.js';
import { SqlError } from '../../types/sql-error.js';
import { fixedZone, type TimeZone, UTC, zoneInValue, zoneOf } from '../../types/time-zone.js';
import { STATEMENT_TIME, TIME_ZONE } from '../context.js';
import { type CallSite, define, defineFor, type FunctionDefinition } from '../definition.js';

const SECONDS_TO_2000 = DAYS_TO_2000 * 86_400;

/** The zone in which the call's timestamps are read: none, unless one of them is a timestamptz. */
export function zoneAt({ context, types, type }: CallSite): TimeZone {
  return [type, ...types].some(({ kind }) => kind === 'timestamptz') ? zoneOf(context.get(TIME_ZONE) ?? 'UTC') : UTC;
}

function addMonths(date: number, months: number): number {
  const { year, month, day } = civilOf(date);
  return daysOf(year, month + months, Math.min(day, daysInMonth(year, month + months)));
}

/** Months and days move the calendar of the zone; the rest is elapsed time. */
function shift(time: Integer, { months, days, micros }: Interval, sign: number, zone: TimeZone): Integer {
  if (isInfinite(time)) return time;
  let moved = time;
  // In two steps, since the time that the months lead to may be one that the zone skips.
  if (months !== 0) {
    const [date, clock] = splitTimestamp(zone.toLocal(moved));
    moved = zone.toInstant(timestampOf(addMonths(date, sign * months), clock));
  }
  if (days !== 0) {
    const [date, clock] = splitTimestamp(zone.toLocal(moved));
    moved = zone.toInstant(timestampOf(date + sign * days, clock));
  }
  return checkTimestamp(sign > 0 ? addExact(moved, micros) : subtractExact(moved, micros));
}

/** The least `shift` of the times from this one on. */
function lowestShift(zone: TimeZone, time: Integer, by: Interval, sign: number): Integer {
  const { months, days, micros } = by;
  if (isInfinite(time) || (months === 0 && days === 0)) return shift(time, by, sign, zone);
  if (months !== 0 && days !== 0)
    return lowestShift(
      zone,
      lowestShift(zone, time, new Interval(months, 0, 0), sign),
      new Interval(0, days, micros),
      sign,
    );
  const [date, clock] = splitTimestamp(zone.lowestLocalFrom(time));
  const moved = addMonths(date, sign * months);
  const startsAgain = addMonths(date + 1, sign * months) === moved;
  const instant = zone.lowestInstantFrom(timestampOf(moved + sign * days, startsAgain ? 0 : clock));
  return shift(instant, new Interval(0, 0, micros), sign, zone);
}

function checkFinite(...values: Integer[]): void {
  if (values.some(isInfinite)) throw new SqlError('22008', 'cannot subtract infinite dates or timestamps');
}

/** Whole days of the micros become days, and both parts take one sign. */
function justifyHours({ months, days, micros }: Interval): Interval {
  const total = BigInt(days) * BigInt(MICROS_PER_DAY) + BigInt(micros);
  return checkedInterval(months, Number(total / BigInt(MICROS_PER_DAY)), Number(total % BigInt(MICROS_PER_DAY)));
}

function justifyDays({ months, days, micros }: Interval): Interval {
  const total = months * 30 + days;
  return checkedInterval(Math.trunc(total / 30) + 0, (total % 30) + 0, micros);
}

function age(later: Integer, earlier: Integer): Interval {
  checkFinite(later, earlier);
  if (later < earlier) {
    const { months, days, micros } = age(earlier, later);
    return new Interval(0 - months, 0 - days, 0 - Number(micros));
  }
  const [[endDate, endClock], [startDate, startClock]] = [splitTimestamp(later), splitTimestamp(earlier)];
  const [end, start] = [civilOf(endDate), civilOf(startDate)];
  const borrowsDay = Number(endClock < startClock);
  const days = end.day - start.day - borrowsDay;
  const months = (end.year - start.year) * 12 + end.month - start.month - Number(days < 0);
  return new Interval(
    months,
    days < 0 ? days + daysInMonth(start.year, start.month) : days,
    endClock - startClock + borrowsDay * MICROS_PER_DAY,
  );
}

function bin(stride: Interval, time: Integer, origin: Integer): Integer {
  if (isInfinite(time)) return time;
  if (isInfinite(origin)) throw new SqlError('22008', 'origin out of range');
  if (stride.months !== 0)
    throw new SqlError('0A000', 'timestamps cannot be binned into intervals containing months or years');
  const size = intervalSpan(stride);
  if (size <= 0) throw new SqlError('22008', 'stride must be greater than zero');
  const elapsed = subtractExact(time, origin);
  const rest =
    typeof size === 'number' ? floorDivide(elapsed, size)[1] : narrow(((BigInt(elapsed) % size) + size) % size);
  return checkTimestamp(subtractExact(time, rest));
}

function makeDate(year: number, month: number, day: number): number {
  const astronomical = year < 0 ? year + 1 : year;
  if (year === 0 || month < 1 || month > 12 || day < 1 || day > daysInMonth(astronomical, month)) {
    throw new SqlError('22008', `date field value out of range: ${year}-${month}-${day}`);
  }
  return checkDate(daysOf(astronomical, month, day));
}

function makeTime(hour: number, minute: number, second: number): number {
  const micros = hour * MICROS_PER_HOUR + minute * MICROS_PER_MINUTE + roundHalfEven(second * 1e6);
  if (hour >= 0 && minute >= 0 && minute < 60 && second >= 0 && second <= 60 && micros <= MICROS_PER_DAY) return micros;
  throw new SqlError('22008', `time field value out of range: ${hour}:${minute}:${second}`);
}

function microsOf(seconds: number): Integer {
  if (!Number.isFinite(seconds * 1e6)) throw new SqlError('22008', 'date/time field value out of range');
  return narrow(BigInt(roundHalfEven(seconds * 1e6)));
}

type Period = [start: Integer | null, end: Integer | null];

/** A period holds its start but not its end, and may be given backwards. */
function overlaps(...periods: [Period, Period]): boolean | null {
  const [[start1, end1], [start2, end2]] = periods.map(([a, b]) =>
    a === null || (b !== null && a > b) ? [b, a] : [a, b],
  );
  if (start1 === null || start2 === null) return null;
  const [laterStart, earlierEnd] = start1 > start2 ? [start1, end2] : [start2, end1];
  if (start1 !== start2 && earlierEnd !== null && laterStart < earlierEnd) return true;
  return end1 === null || end2 === null ? null : start1 === start2;
}

const overlapping: FunctionDefinition['make'] = (site) => {
  const [zone, isTime] = [zoneAt(site), site.types[0].kind === 'time'];
  const period = (start: Integer | null, end: Integer | Interval | null): Period => {
    if (!(end instanceof Interval)) return [start, end];
    return [start, start === null ? null : isTime ? clockAfter(Number(start), end.micros) : shift(start, end, 1, zone)];
  };
  return (a: Integer | null, b: Integer | null, c: Integer | null, d: Integer | null) =>
    overlaps(period(a, b), period(c, d));
};

function fromEpoch(seconds: number): Integer {
  if (Number.isNaN(seconds)) throw new SqlError('22008', 'timestamp cannot be NaN');
  if (!Number.isFinite(seconds)) return seconds;
  // PostgreSQL rounds the micros since 2000.
  return checkTimestamp(addExact(microsOf(seconds - SECONDS_TO_2000), SECONDS_TO_2000 * 1e6));
}

function series(includesEnd: boolean): FunctionDefinition['make'] {
  return (site) =>
    function* (from: Integer, to: Integer, step: Interval, zoneName?: string) {
      const sign = Math.sign(Number(intervalSpan(step)));
      if (sign === 0) throw new SqlError('22023', 'step size cannot equal zero');
      const zone = zoneName === undefined ? zoneAt(site) : zoneInValue(zoneName);
      for (
        let time = from;
        (sign > 0 ? time < to : time > to) || (includesEnd && time === to);
        time = shift(time, step, 1, zone)
      )
        yield time;
    };
}

function zoned<Args extends unknown[]>(
  run: (zone: TimeZone, ...args: Args) => Integer | Interval,
): FunctionDefinition['make'] {
  return (site) => {
    const zone = zoneAt(site);
    return (...args: unknown[]) => run(zone, ...(args as Args));
  };
}

const clockAfter = (time: number, micros: Integer): number => floorDivide(addExact(time, micros), MICROS_PER_DAY)[1];
const addDays = (date: number, days: number): number => (isInfinite(date) ? date : checkDate(date + days));
const zoneFrom = (zone: string | Interval): TimeZone => {
  if (typeof zone === 'string') return zoneInValue(zone);
  if (zone.months !== 0 || zone.days !== 0)
    throw new SqlError('22023', 'an interval time zone must not include months or days');
  return fixedZone('', Math.trunc(Number(zone.micros) / 1e6));
};
/** A bare offset counts east of Greenwich here, as in a literal. In `AT TIME ZONE` it counts west. */
function zoneOrOffset(name: string): TimeZone {
  if (/^\d/.test(name)) throw new SqlError('22023', `invalid input syntax for numeric time zone: "${name}"`);
  if (!/^[+-][\d:]+$/.test(name)) return zoneInValue(name);
  try {
    return parseFields(`00:00${name}`, 'time', UTC).zone as TimeZone;
  } catch {
    throw new SqlError('22023', `numeric time zone "${name}" out of range`);
  }
}

const currentTime = (): number => Math.round((performance.timeOrigin + performance.now()) * 1000);

const BOTH = 'for timestamp timestamptz';
const [ADDS, SUBTRACTS] = ['Adds.', 'Subtracts, or negates.'];
const [FIRST, SECOND] = [{ risesWith: [0] }, { risesWith: [1] }];
const FLOOR = 'The least result for this time or a later one: see `floorOf`.';
const INTERNAL = { ...FIRST, internal: true };
const FIELDS = 'int4, int4, int4, int4, int4, float8';
type Fields = [number, number, number, number, number, number];
const fromFields = (...[year, month, day, hour, minute, second]: Fields): Integer =>
  timestampOf(makeDate(year, month, day), makeTime(hour, minute, second));

export const DATETIME_FUNCTIONS: FunctionDefinition[] = [
  defineFor(
    `+(N, interval) -> N ${BOTH}`,
    ADDS,
    zoned((zone, time: Integer, by: Interval) => shift(time, by, 1, zone)),
    FIRST,
  ),
  defineFor(
    `+(interval, N) -> N ${BOTH}`,
    ADDS,
    zoned((zone, by: Interval, time: Integer) => shift(time, by, 1, zone)),
    SECOND,
  ),
  defineFor(
    `-(N, interval) -> N ${BOTH}`,
    SUBTRACTS,
    zoned((zone, time: Integer, by: Interval) => shift(time, by, -1, zone)),
    FIRST,
  ),
  defineFor(`lowest_shift(N, interval, int4) -> N ${BOTH}`, FLOOR, zoned(lowestShift), INTERNAL),
  defineFor(
    'lowest_local(timestamptz) -> timestamp',
    FLOOR,
    zoned((zone, instant: Integer) => zone.lowestLocalFrom(instant)),
    INTERNAL,
  ),
  defineFor(
    'lowest_instant(timestamp) -> timestamptz',
    FLOOR,
    zoned((zone, local: Integer) => zone.lowestInstantFrom(local)),
    INTERNAL,
  ),
  define(`-(N, N) -> interval ${BOTH}`, SUBTRACTS, (a: Integer, b: Integer) => {
    checkFinite(a, b);
    return justifyHours(checkedInterval(0, 0, subtractExact(a, b)));
  }),
  define('+(date, int4) -> date', ADDS, addDays, FIRST),
  define('+(int4, date) -> date', ADDS, (days: number, date: number) => addDays(date, days), SECOND),
  define('-(date, int4) -> date', SUBTRACTS, (date: number, days: number) => addDays(date, -days), FIRST),
  define('-(date, date) -> int4', SUBTRACTS, (a: number, b: number) => {
    checkFinite(a, b);
    return a - b;
  }),
  define(
    '+(date, interval) -> timestamp',
    ADDS,
    (date: number, by: Interval) => shift(timestampOf(date, 0), by, 1, UTC),
    FIRST,
  ),
  define(
    '+(interval, date) -> timestamp',
    ADDS,
    (by: Interval, date: number) => shift(timestampOf(date, 0), by, 1, UTC),
    SECOND,
  ),
  define(
    '-(date, interval) -> timestamp',
    SUBTRACTS,
    (date: number, by: Interval) => shift(timestampOf(date, 0), by, -1, UTC),
    FIRST,
  ),
  define('+(date, time) -> timestamp', ADDS, timestampOf),
  define('+(time, date) -> timestamp', ADDS, (time: number, date: number) => timestampOf(date, time)),
  define('+(time, interval) -> time', ADDS, (time: number, by: Interval) => clockAfter(time, by.micros)),
  define('+(interval, time) -> time', ADDS, (by: Interval, time: number) => clockAfter(time, by.micros)),
  define('-(time, interval) -> time', SUBTRACTS, (time: number, by: Interval) => clockAfter(time, -by.micros)),
  define('-(time, time) -> interval', SUBTRACTS, (a: number, b: number) => new Interval(0, 0, a - b)),
  define('+(interval, interval) -> interval', ADDS, addIntervals),
  define('-(interval, interval) -> interval', SUBTRACTS, (a: Interval, b: Interval) =>
    addIntervals(a, negateInterval(b)),
  ),
  define('-(interval) -> interval', SUBTRACTS, negateInterval),
  define('*(interval, float8) -> interval', 'Multiplies.', multiplyInterval),
  define('*(float8, interval) -> interval', 'Multiplies.', (factor: number, interval: Interval) =>
    multiplyInterval(interval, factor),
  ),
  define('/(interval, float8) -> interval', 'Divides.', divideInterval),
  define('justify_hours(interval) -> interval', 'With each 24 hours as a day.', justifyHours),
  define('justify_days(interval) -> interval', 'With each 30 days as a month.', justifyDays),
  define(
    'justify_interval(interval) -> interval',
    '`justify_hours` and `justify_days` together, with one sign for all parts.',
    (interval: Interval) => {
      const [span, day] = [BigInt(intervalSpan(interval)), BigInt(MICROS_PER_DAY)];
      return justifyDays(new Interval(0, Number(span / day), Number(span % day)));
    },
  ),
  defineFor(
    `age(N, N) -> interval ${BOTH}`,
    'The difference, in years, months and days.',
    zoned((zone, a: Integer, b: Integer) => age(zone.toLocal(a), zone.toLocal(b))),
  ),
  define(
    'timezone(N, timestamptz) -> timestamp for text interval',
    '`AT TIME ZONE`: what the clocks of a zone show at an instant.',
    (zone: string | Interval, time: Integer) =>
      isInfinite(time) ? time : checkTimestamp(zoneFrom(zone).toLocal(time)),
  ),
  define(
    'timezone(N, timestamp) -> timestamptz for text interval',
    '`AT TIME ZONE`: the instant at which the clocks of a zone show a time.',
    (zone: string | Interval, time: Integer) => (isInfinite(time) ? time : zoneFrom(zone).toInstant(time)),
  ),
  define(`date_bin(interval, N, N) -> N ${BOTH}`, 'The start of the bin, counted from an origin.', bin, SECOND),
  ...['(N, interval)', '(N, interval, interval)'].map((params) =>
    define(
      `tumble_start${params} -> N ${BOTH}`,
      'The start of the tumbling window of a size and an offset.',
      (time: Integer, size: Interval, offset?: Interval) => bin(size, time, offset ? intervalSpan(offset) : 0),
      FIRST,
    ),
  ),
  ...Object.entries({ date_add: 1, date_subtract: -1 }).map(([name, sign]) =>
    defineFor(
      `${name}(timestamptz, interval, text?) -> timestamptz`,
      'Moves by an interval, optionally in a zone.',
      zoned((zone, time: Integer, by: Interval, zoneName?: string) =>
        shift(time, by, sign, zoneName === undefined ? zone : zoneInValue(zoneName)),
      ),
    ),
  ),
  defineFor(
    `age(N) -> interval ${BOTH}`,
    'The `age` at the start of today.',
    (site) => {
      const [zone, own] = [zoneOf(site.context.get(TIME_ZONE) ?? 'UTC'), zoneAt(site)];
      return (time: Integer) => {
        const [today] = splitTimestamp(zone.toLocal(site.context.get(STATEMENT_TIME) ?? currentTime()));
        return age(timestampOf(today, 0), own.toLocal(time));
      };
    },
    { volatility: 'stable', needsConnection: true },
  ),
  ...['N, N, N, N', 'N, interval, N, interval', 'N, N, N, interval', 'N, interval, N, N'].map((params) =>
    defineFor(
      `overlaps(${params}) -> bool ${BOTH} time`,
      '`OVERLAPS`: whether two periods share a moment.',
      overlapping,
      { takesNulls: true },
    ),
  ),
  define('make_date(int4, int4, int4) -> date', 'From its fields.', makeDate),
  define('make_time(int4, int4, float8) -> time', 'From its fields.', makeTime),
  define(`make_timestamp(${FIELDS}) -> timestamp`, 'From its fields.', fromFields),
  defineFor(
    `make_timestamptz(${FIELDS}) -> timestamptz`,
    'From its fields, and a zone.',
    zoned((zone, ...fields: Fields) => zone.toInstant(fromFields(...fields))),
  ),
  define(
    `make_timestamptz(${FIELDS}, text) -> timestamptz`,
    'From its fields, and a zone.',
    (...args: [...Fields, string]) => zoneOrOffset(args[6]).toInstant(fromFields(...(args.slice(0, 6) as Fields))),
  ),
  ...['...int4', 'int4, int4, int4, int4, int4, int4, float8'].map((params) =>
    define(
      `make_interval(${params}) -> interval`,
      'From years, months, weeks, days, hours, minutes and seconds.',
      (years = 0, months = 0, weeks = 0, days = 0, hours = 0, minutes = 0, seconds = 0) =>
        checkedInterval(
          years * 12 + months,
          weeks * 7 + days,
          addExact(multiplyExact(hours * 60 + minutes, MICROS_PER_MINUTE), microsOf(seconds)),
        ),
    ),
  ),
  define('to_timestamp(float8) -> timestamptz', 'From seconds since 1970.', fromEpoch, FIRST),
  define(
    'isfinite(N) -> bool for date timestamp timestamptz interval',
    'False for infinity.',
    (value: Integer) => !isInfinite(value),
  ),
  defineFor(
    'now|transaction_timestamp|statement_timestamp() -> timestamptz',
    'When the statement began. A view can filter on `now()`.',
    ({ context }) =>
      () =>
        context.get(STATEMENT_TIME) ?? currentTime(),
    { volatility: 'stable' },
  ),
  define('clock_timestamp|proctime() -> timestamptz', 'When the row is processed.', currentTime, {
    volatility: 'volatile',
  }),
  ...[`(N, N, interval) -> N ${BOTH}`, '(timestamptz, timestamptz, interval, text) -> timestamptz'].flatMap((rest) => [
    defineFor(
      `generate_series${rest}`,
      'The values from the first to the second, by a step of 1 or the third.',
      series(true),
      { returnsSet: true },
    ),
    defineFor(`range${rest}`, '`generate_series` without its end.', series(false), { returnsSet: true }),
  ]),
].flat();

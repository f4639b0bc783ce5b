import { MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND } from './calendar.js';
import { Interval } from './datum.js';
import { addExact, fitsInt8, type Integer, multiplyExact, narrow, roundHalfEven } from './integer.js';
import { divisionByZero, invalidInput, SqlError, unsupported } from './sql-error.js';

function fits(months: number, days: number, micros: Integer): boolean {
  return (months | 0) === months && (days | 0) === days && fitsInt8(micros);
}

export function checkedInterval(months: number, days: number, micros: Integer): Interval {
  if (!fits(months, days, micros)) throw new SqlError('22008', 'interval out of range');
  return new Interval(months | 0, days | 0, addExact(micros, 0));
}

/** In microseconds, at 30 days a month: what intervals are compared by. */
export function intervalSpan({ months, days, micros }: Interval): Integer {
  return addExact(multiplyExact(months * 30 + days, MICROS_PER_DAY), micros);
}

export function addIntervals(a: Interval, b: Interval): Interval {
  return checkedInterval(a.months + b.months, a.days + b.days, addExact(a.micros, b.micros));
}

export function negateInterval({ months, days, micros }: Interval): Interval {
  return checkedInterval(-months, -days, -micros);
}

/** Fractions of a month become days, and fractions of a day time. */
function cascaded(months: number, days: number, micros: number): Interval {
  const spilled = Math.round((months % 1) * 30e6) / 1e6;
  const time = roundHalfEven(((days % 1) + (spilled % 1)) * MICROS_PER_DAY);
  const total = micros + (time % MICROS_PER_DAY);
  if (!Number.isFinite(total)) throw new SqlError('22008', 'interval out of range');
  return checkedInterval(
    Math.trunc(months),
    Math.trunc(days) + Math.trunc(spilled) + Math.trunc(time / MICROS_PER_DAY),
    narrow(BigInt(roundHalfEven(total))),
  );
}

export function multiplyInterval({ months, days, micros }: Interval, factor: number): Interval {
  return cascaded(months * factor, days * factor, Number(micros) * factor);
}

export function divideInterval({ months, days, micros }: Interval, divisor: number): Interval {
  if (divisor === 0) throw divisionByZero();
  return cascaded(months / divisor, days / divisor, Number(micros) / divisor);
}

const UNITS = new Map(
  (
    [
      ['microseconds microsecond us usec usecs usecond useconds', 0, 0, 1],
      ['milliseconds millisecond ms msec msecs msecond mseconds', 0, 0, 1000],
      ['second s sec secs seconds', 0, 0, MICROS_PER_SECOND],
      ['minute m min mins minutes', 0, 0, MICROS_PER_MINUTE],
      ['hour h hr hrs hours', 0, 0, MICROS_PER_HOUR],
      ['day d days', 0, 1, 0],
      ['week w weeks', 0, 7, 0],
      ['month mon mons months', 1, 0, 0],
      ['year y yr yrs years', 12, 0, 0],
      ['decade dec decs decades', 120, 0, 0],
      ['century c cent centuries', 1200, 0, 0],
      ['millennium mil mils millennia millenniums', 12_000, 0, 0],
    ] as const
  ).flatMap(([names, months, days, micros]) =>
    names.split(' ').map((name) => [name, { name: names.split(' ')[0], months, days, micros }] as const),
  ),
);

/** The one name of a unit of time, from any of its spellings. */
export function unitName(spelling: string): string | undefined {
  return UNITS.get(spelling)?.name;
}

const AMOUNT = '([+-]?(?:\\d+\\.?\\d*|\\.\\d+))';
const designators = (letters: string): string => Array.from(letters, (letter) => `(?:${AMOUNT}${letter})?`).join('');
const ISO_FORMS = [
  new RegExp(`^p(?=.)${designators('ymwd')}(?:t${designators('hms')})?$`),
  /^p(?=t?\d)(?:(\d{4})(\d\d)()(\d\d))?(?:t(\d\d)(\d\d)(\d\d(?:\.\d+)?))?$/,
  /^p(?=t?\d)(?:(\d+)(?:-(\d+)()(?:-(\d+))?)?)?(?:t(\d{1,5})(?::(\d+)(?::(\d+(?:\.\d+)?))?)?)?$/,
];
const ISO_UNITS = ['y', 'mon', 'w', 'd', 'h', 'm', 's'];
const FIELD = /([+-]?)\s*(?:(\d+):(\d*)(?::(\d+)?)?(\.\d*)?|(\d+)-(\d+)|(\d+\.?\d*|\.\d+)\s*([a-z]*))[\s,]*/y;

/** `P1Y2M3DT4H` in words. */
function fromIso(text: string): string | undefined {
  const match = ISO_FORMS.map((form) => form.exec(text)).find(Boolean);
  return match
    ?.slice(1)
    .flatMap((amount, i) => (amount ? `${amount} ${ISO_UNITS[i]}` : []))
    .join(' ');
}

/** A fraction of a year is whole months; one of a month or a week spills into days, and from there into time. */
function amountOf(amount: string, unit: { months: number; days: number; micros: number }): Interval {
  const [digits, decimals = ''] = amount.split('.');
  const [whole, fraction] = [Number(digits), Number(`0.${decimals}`)];
  const days = fraction * (unit.months === 1 ? 30 : unit.days);
  const micros = Math.ceil((days % 1) * MICROS_PER_DAY + fraction * unit.micros - 0.5);
  return new Interval(
    whole * unit.months + (unit.months > 1 ? roundHalfEven(fraction * unit.months) : 0),
    whole * unit.days + Math.trunc(days),
    addExact(multiplyExact(narrow(BigInt(digits)), unit.micros), micros),
  );
}

/** @param fields Those that the type names, finest first: a bare number counts that one. */
export function parseInterval(given: string, fields: string[] = []): Interval {
  const fail = (): never => {
    throw invalidInput('interval', given, '22007');
  };
  const overflow = (): never => {
    throw new SqlError('22015', `interval field value out of range: "${given}"`);
  };
  const plain = given.trim().toLowerCase();
  if (/^[+-]?infinity$/.test(plain)) throw unsupported('an infinite interval');
  const text = (
    plain.startsWith('p') ? (fromIso(plain) ?? fail()) : plain.replace(/^@/, '').replace(/ago$/, '')
  ).trim();
  const seen = new Set<string>();
  const once = (...units: string[]): void => {
    for (const unit of units) {
      if (seen.has(unit)) fail();
      seen.add(unit);
    }
  };
  let sum = new Interval(0, 0, 0);
  FIELD.lastIndex = 0;
  do {
    const [, sign, hours, minutes, seconds, fraction = '', years, months, amount, word] = FIELD.exec(text) ?? fail();
    let part: Interval;
    if (years) {
      once('month');
      part = Number(months) < 12 ? new Interval(Number(years) * 12 + Number(months), 0, 0) : overflow();
    } else if (hours) {
      once('hour', 'minute', 'second', 'milliseconds', 'microseconds');
      // With a fraction, two numbers are minutes and seconds.
      const [h, m, s] =
        (fraction || fields.join() === 'second,minute') && !seconds
          ? ['0', hours, minutes]
          : [hours, minutes, seconds ?? '0'];
      if (Number(m) > 59 || Number(s) > 60) overflow();
      const rest = (Number(m) * 60 + Number(s)) * MICROS_PER_SECOND + roundHalfEven(Number(`0${fraction}`) * 1e6);
      part = new Interval(0, 0, addExact(multiplyExact(narrow(BigInt(h)), MICROS_PER_HOUR), rest));
    } else {
      const rest = text.slice(FIELD.lastIndex);
      const precedesHours = /^[+-]?[\d.]+(:|\s*h)/.test(rest) || (fields[0] === 'hour' && /^[+-]?[\d.]+$/.test(rest));
      const unit = UNITS.get(word || (rest === '' ? (fields[0] ?? 's') : precedesHours ? 'd' : '')) ?? fail();
      // A fraction of a second is its milliseconds and microseconds.
      once(unit.name, ...(unit.name === 'second' && amount.includes('.') ? ['milliseconds', 'microseconds'] : []));
      part = amountOf(amount, unit);
    }
    if (sign === '-') part = new Interval(-part.months, -part.days, -part.micros);
    if (!fits(part.months, part.days, part.micros)) overflow();
    sum = addIntervals(sum, part);
  } while (FIELD.lastIndex < text.length);
  return plain.endsWith('ago') ? negateInterval(sum) : sum;
}

/** Without what is finer than a field. */
export function truncateInterval({ months, days, micros }: Interval, field = 'second'): Interval {
  if (field === 'year' || field === 'month')
    return new Interval(field === 'year' ? months - (months % 12) : months, 0, 0);
  const unit = field === 'second' ? 1 : (UNITS.get(field)?.micros ?? 0);
  return new Interval(months, days, unit === 0 ? 0 : addExact(micros, -(splitHours(micros)[1] % unit)));
}

/** The whole hours, and the micros beyond them. Both have the sign of the whole. */
export function splitHours(micros: Integer): [hours: number, micros: number] {
  if (typeof micros === 'bigint')
    return [Number(micros / BigInt(MICROS_PER_HOUR)), Number(micros % BigInt(MICROS_PER_HOUR))];
  const rest = micros % MICROS_PER_HOUR;
  return [(micros - rest) / MICROS_PER_HOUR + 0, rest + 0];
}

/** Of micros that are not negative. */
export function formatClock(micros: Integer): string {
  const [hours, rest] = splitHours(micros);
  const parts = [hours, Math.floor(rest / MICROS_PER_MINUTE), Math.floor(rest / MICROS_PER_SECOND) % 60];
  const fraction = `.${String(rest % MICROS_PER_SECOND).padStart(6, '0')}`.replace(/\.?0*$/, '');
  return parts.map((part) => String(part).padStart(2, '0')).join(':') + fraction;
}

export function formatInterval({ months, days, micros }: Interval): string {
  const parts: string[] = [];
  let plus = '';
  for (const [unit, count] of Object.entries({ year: Math.trunc(months / 12), mon: months % 12, day: days })) {
    if (count === 0) continue;
    parts.push(`${count > 0 ? plus : ''}${count} ${unit}${count === 1 ? '' : 's'}`);
    plus = count < 0 ? '+' : '';
  }
  if (micros !== 0 || parts.length === 0)
    parts.push(micros < 0 ? `-${formatClock(-micros)}` : plus + formatClock(micros));
  return parts.join(' ');
}

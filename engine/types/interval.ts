import { MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND } from './calendar.js';
import { Interval } from './datum.js';
import { addExact, fitsInt8, type Integer, multiplyExact, narrow } from './integer.js';
import { SqlError } from './sql-error.js';

function checked(months: number, days: number, micros: Integer): Interval {
  if ((months | 0) !== months || (days | 0) !== days || !fitsInt8(micros))
    throw new SqlError('22008', 'interval out of range');
  return new Interval(months | 0, days | 0, addExact(micros, 0));
}

/** In microseconds, at 30 days a month: what intervals are compared by. */
export function intervalSpan({ months, days, micros }: Interval): Integer {
  return addExact(multiplyExact(months * 30 + days, MICROS_PER_DAY), micros);
}

export function addIntervals(a: Interval, b: Interval): Interval {
  return checked(a.months + b.months, a.days + b.days, addExact(a.micros, b.micros));
}

export function negateInterval({ months, days, micros }: Interval): Interval {
  return checked(-months, -days, -micros);
}

/** Fractions of a month become days, and fractions of a day time. */
function cascaded(months: number, days: number, micros: number): Interval {
  const spilled = Math.round((months % 1) * 30e6) / 1e6;
  const time = Math.round(((days % 1) + (spilled % 1)) * MICROS_PER_DAY);
  const total = micros + (time % MICROS_PER_DAY);
  if (!Number.isFinite(total)) throw new SqlError('22008', 'interval out of range');
  const rounded = Math.abs(total % 1) === 0.5 ? 2 * Math.round(total / 2) : Math.round(total);
  return checked(
    Math.trunc(months),
    Math.trunc(days) + Math.trunc(spilled) + Math.trunc(time / MICROS_PER_DAY),
    narrow(BigInt(rounded)),
  );
}

export function multiplyInterval({ months, days, micros }: Interval, factor: number): Interval {
  return cascaded(months * factor, days * factor, Number(micros) * factor);
}

export function divideInterval({ months, days, micros }: Interval, divisor: number): Interval {
  if (divisor === 0) throw new SqlError('22012', 'division by zero');
  return cascaded(months / divisor, days / divisor, Number(micros) / divisor);
}

const UNITS = new Map(
  (
    [
      ['microseconds microsecond us usec usecs', 0, 0, 1],
      ['milliseconds millisecond ms msec msecs', 0, 0, 1000],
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

/** `P1Y2M3DT4H` in words. */
function fromIso(text: string): string {
  const [date, time = ''] = text.slice(1).split('t');
  return `${date.replace('m', 'mon')} ${time}`;
}

export function parseInterval(given: string): Interval {
  const fail = (): never => {
    throw new SqlError('22007', `invalid input syntax for type interval: "${given}"`);
  };
  const plain = given.trim().toLowerCase();
  const text = (plain.startsWith('p') ? fromIso(plain) : plain.replace(/^@/, '').replace(/ago$/, '')).trim();
  const field =
    /([+-]?)\s*(?:(\d+):(\d+)(?::(\d+(?:\.\d*)?)|(\.\d+))?|(\d+)-(\d+)|(\d+\.?\d*|\.\d+)\s*([a-z]*))[\s,]*/y;
  let sum = new Interval(0, 0, 0);
  do {
    const [, sign, hours, minutes, seconds, fraction, years, months, amount, word] = field.exec(text) ?? fail();
    const rest = text.slice(field.lastIndex);
    let part: Interval;
    if (years) part = checked(Number(years) * 12 + Number(months), 0, 0);
    else if (hours) {
      if (Number(minutes) > 59 || Number(seconds) > 60)
        throw new SqlError('22015', `interval field value out of range: "${given}"`);
      const [whole, small] = fraction
        ? [BigInt(hours), Number(minutes + fraction)]
        : [BigInt(hours) * 60n + BigInt(minutes), Number(seconds ?? 0)];
      part = checked(0, 0, narrow(whole * BigInt(MICROS_PER_MINUTE) + BigInt(Math.round(small * 1e6))));
    } else {
      const unit = UNITS.get(word || (rest === '' ? 's' : /^[+-]?\d+:/.test(rest) ? 'd' : '')) ?? fail();
      const count = Number(amount);
      part = cascaded(
        unit.months > 1 ? Math.round(count * unit.months) : count * unit.months,
        count * unit.days,
        count * unit.micros,
      );
    }
    sum = addIntervals(sum, sign === '-' ? negateInterval(part) : part);
  } while (field.lastIndex < text.length);
  return plain.endsWith('ago') ? negateInterval(sum) : sum;
}

/** Of micros that are not negative. */
export function formatClock(micros: Integer): string {
  const hours = typeof micros === 'bigint' ? micros / BigInt(MICROS_PER_HOUR) : Math.floor(micros / MICROS_PER_HOUR);
  const rest = typeof micros === 'bigint' ? Number(micros % BigInt(MICROS_PER_HOUR)) : micros % MICROS_PER_HOUR;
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

/** What Avro, Kafka Connect and Debezium write as a count or as bytes, turned into the text that SQL reads. */
import { checkDate, checkTime, checkTimestamp } from '../../types/calendar.js';
import { formatDate, formatTimestamp } from '../../types/datetime-text.js';
import { Decimal } from '../../types/decimal.js';
import { type Integer, multiplyExact, narrow } from '../../types/integer.js';
import { formatClock } from '../../types/interval.js';
import { SqlError } from '../../types/sql-error.js';

const MAX_DECIMAL_BYTES = 2 ** 16;
const MAX_SCALE = 16_383;

type CountReader = (count: Integer) => string;
/** Turns a count of the unit into microseconds. */
type Unit = (count: Integer) => Integer;

const MILLI: Unit = (count) => multiplyExact(count, 1000);
const MICRO: Unit = (count) => count;
const NANO: Unit = (count) => {
  const whole = BigInt(count);
  return narrow(whole / 1000n - (whole % 1000n < 0n ? 1n : 0n));
};

/** Debezium sends an infinite date or time as what Java makes of the driver's stand-in: from a snapshot, or from the log. */
const INFINITE_DAYS = new Map<Integer, string>([
  [-622_191_234, 'infinity'],
  [-2_147_472_692, 'infinity'],
  [-625_821_272, '-infinity'],
  [-2_147_472_691, '-infinity'],
]);
const INFINITE_MICROS = new Map<Integer, string>([
  [9_223_372_036_825_200_000n, 'infinity'],
  [-9_223_372_036_832_400_000n, '-infinity'],
]);

const date: CountReader = (days) => INFINITE_DAYS.get(days) ?? formatDate(checkDate(Number(days)));
const time =
  (micros: Unit): CountReader =>
  (count) =>
    formatClock(checkTime(micros(count)));
const timestamp =
  (micros: Unit, zone = ''): CountReader =>
  (count) =>
    INFINITE_MICROS.get(micros(count)) ??
    INFINITE_MICROS.get(count) ??
    formatTimestamp(checkTimestamp(micros(count))).replace(/( BC)?$/, `${zone}$1`);

/** A date or a time as Java prints it: its years have a sign past 9999, and a year 0. */
export function fromJavaTime(text: string): string {
  if (/^(\+292278994-|\+294247-01-10T04:00:25|-5877611-06-21)/.test(text)) return 'infinity';
  if (/^(\+292269055-|-290308-12-21T19:59:27|-5877611-06-22)/.test(text)) return '-infinity';
  const [, year, rest] = /^([+-]\d{4,}|0000)(-\d\d-.*)$/.exec(text) ?? [];
  if (year === undefined) return text;
  return Number(year) > 0 ? `${Number(year)}${rest}` : `${String(1 - Number(year)).padStart(4, '0')}${rest} BC`;
}

/** By the name of the logical type. */
export const COUNTS = new Map<unknown, CountReader>([
  ['date', date],
  ['time-millis', time(MILLI)],
  ['time-micros', time(MICRO)],
  ['timestamp-millis', timestamp(MILLI, 'Z')],
  ['timestamp-micros', timestamp(MICRO, 'Z')],
  ['timestamp-nanos', timestamp(NANO, 'Z')],
  ['local-timestamp-millis', timestamp(MILLI)],
  ['local-timestamp-micros', timestamp(MICRO)],
  ['local-timestamp-nanos', timestamp(NANO)],
  ['org.apache.kafka.connect.data.Date', date],
  ['org.apache.kafka.connect.data.Time', time(MILLI)],
  ['org.apache.kafka.connect.data.Timestamp', timestamp(MILLI, 'Z')],
  ['io.debezium.time.Date', date],
  ['io.debezium.time.Time', time(MILLI)],
  ['io.debezium.time.MicroTime', time(MICRO)],
  ['io.debezium.time.NanoTime', time(NANO)],
  ['io.debezium.time.Timestamp', timestamp(MILLI)],
  ['io.debezium.time.MicroTimestamp', timestamp(MICRO)],
  ['io.debezium.time.NanoTimestamp', timestamp(NANO)],
  ['io.debezium.time.MicroDuration', (count) => `${count} microseconds`],
]);

export const CONNECT_DECIMAL = 'org.apache.kafka.connect.data.Decimal';
export const VARIABLE_DECIMAL = 'io.debezium.data.VariableScaleDecimal';
export const JSON_STRING = 'io.debezium.data.Json';

/** Big-endian, of any length. */
export function twosComplement(bytes: Buffer): Integer {
  return narrow(BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString('hex')}`)));
}

export function decimalOf(bytes: Buffer, scale: number): Decimal {
  if (bytes.length > MAX_DECIMAL_BYTES || !Number.isInteger(scale) || Math.abs(scale) > MAX_SCALE)
    throw new SqlError('22003', 'value overflows numeric format');
  const coefficient = twosComplement(bytes);
  return scale < 0 ? Decimal.parse(`${coefficient}e${-scale}`) : new Decimal(coefficient, scale);
}

export function byteaText(bytes: Buffer): string {
  return `\\x${bytes.toString('hex')}`;
}

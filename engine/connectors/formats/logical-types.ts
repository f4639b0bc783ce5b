/** What Avro, Kafka Connect and Debezium write as a count or as bytes, turned into the text that SQL reads. */
import { checkDate, checkTimestamp } from '../../types/calendar.js';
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

const date: CountReader = (days) => formatDate(checkDate(Number(days)));
const time =
  (micros: Unit): CountReader =>
  (count) =>
    formatClock(micros(count));
const timestamp =
  (micros: Unit, zone = ''): CountReader =>
  (count) =>
    formatTimestamp(checkTimestamp(micros(count))).replace(/( BC)?$/, `${zone}$1`);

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

import { timestampOf } from '../../types/calendar.js';
import type { Datum } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { type Integer, narrow } from '../../types/integer.js';
import { type CallSite, defineFor, type FunctionDefinition, rememberLast } from '../definition.js';
import { dateTokens } from '../templates/date-template.js';
import { numberTemplate, type Printable, readNumber, writeNumber } from '../templates/number-template.js';
import { readDate } from '../templates/read-date.js';
import { intervalWriter, timestampWriter } from '../templates/write-date.js';
import { zoneAt } from './datetime.js';

/** Prepares each template once, since it is nearly always a constant. */
function byTemplate<Value>(
  prepare: (template: string, site: CallSite) => (value: Value) => Datum,
): FunctionDefinition['make'] {
  return (site) => {
    const prepared = rememberLast((template: string) => prepare(template, site));
    return (value: Value, template: string) => prepared(template)(value);
  };
}

/** All the digits of its binary fraction. */
function exactly(float: number): Decimal {
  if (!Number.isFinite(float)) return new Decimal(float, 0);
  let [scaled, doublings] = [float, 0];
  for (; !Number.isInteger(scaled); doublings++) scaled *= 2;
  return new Decimal(narrow(BigInt(scaled) * 5n ** BigInt(doublings)), doublings);
}

function roundToEven(value: Decimal, places: number): Decimal {
  const [away, toward] = [value.round(places), value.truncate(places)];
  const isTie = value.isFinite && away.subtract(value).compare(value.subtract(toward)) === 0;
  return isTie && BigInt(toward.coefficient) % 2n === 0n ? toward : away;
}

function printable(number: Decimal | Integer, kind: string): Printable {
  if (typeof number === 'number' && kind.startsWith('float')) {
    const isNegative = number < 0 || Object.is(number, -0);
    return { value: exactly(number), round: roundToEven, precision: kind === 'float4' ? 6 : 15, isNegative };
  }
  const value = number instanceof Decimal ? number : Decimal.fromInteger(number);
  return { value, round: (each, places) => each.round(places) };
}

const [WRITES, READS] = ['As text, by a template.', 'From text, by a template.'];

export const TO_CHAR_FUNCTIONS: FunctionDefinition[] = [
  defineFor(
    'to_char(N, text) -> text for timestamptz timestamp',
    WRITES,
    byTemplate((template, site) =>
      timestampWriter(template, site.types[0].kind === 'timestamptz' ? zoneAt(site) : undefined),
    ),
  ),
  defineFor('to_char(interval, text) -> text', WRITES, byTemplate(intervalWriter)),
  defineFor(
    'to_char(N, text) -> text for int4 int8 numeric float4 float8',
    WRITES,
    byTemplate((text, { types: [{ kind }] }) => {
      const template = numberTemplate(text);
      return (number: Decimal | Integer) => writeNumber(printable(number, kind), template);
    }),
  ),
  defineFor(
    'to_number(text, text) -> numeric',
    READS,
    byTemplate((given) => {
      const template = numberTemplate(given);
      return (text: string) => (given === '' ? null : readNumber(text, template));
    }),
  ),
  defineFor(
    'to_date(text, text) -> date',
    READS,
    byTemplate((template) => {
      const tokens = dateTokens(template);
      return (text: string) => readDate(text, tokens).date;
    }),
  ),
  defineFor(
    'to_timestamp(text, text) -> timestamptz',
    READS,
    byTemplate((template, site) => {
      const [tokens, own] = [dateTokens(template), zoneAt(site)];
      return (text: string) => {
        const { date, clock, zone = own } = readDate(text, tokens);
        return zone.toInstant(timestampOf(date, clock));
      };
    }),
  ),
].flat();

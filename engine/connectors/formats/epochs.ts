import { checkDate, checkTimestamp, splitTimestamp } from '../../types/calendar.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { SqlError } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import { custom } from '../options.js';
import { Ambiguity } from './ambiguity.js';

/** How many digits of a count lie behind the seconds. */
const DIGITS = { s: 0, ms: 3, us: 6, ns: 9 };
export type Unit = keyof typeof DIGITS;
const UNITS = Object.keys(DIGITS) as Unit[];

/** A count of seconds within these, from 1973 to 2201, is a likely time, and in no other unit is it one. */
const [LEAST_TELLING, MOST_TELLING] = [1e8, 7.3e9];
/** The end of the year 9999. */
const LAST_SECOND = 253_402_300_800;
const ANY_COLUMN = '';

function parseUnits(text: string): Map<string, Unit> | undefined {
  const entries = text.split(',').map((entry) => /^\s*(?:(.*\S)\s*=\s*)?(s|ms|us|ns)\s*$/.exec(entry));
  if (!entries.every((entry) => entry !== null)) return undefined;
  return new Map(entries.map(([, column = ANY_COLUMN, unit]) => [column, unit as Unit]));
}

export const TIMESTAMP_UNIT = custom('s, ms, us or ns, or a list such as "born=ms, seen=s"', parseUnits);

/** By column, what its values have shown about the way it is written. It is stored with the reader's position. */
export type Guesses = Record<string, string>;

export type Count = [column: string, count: Decimal];

export function isDated({ kind }: DataType): boolean {
  return kind === 'date' || kind === 'timestamp' || kind === 'timestamptz';
}

/** Text that can only be a count since 1970: a packed date has eight digits. */
export function countIn(text: string): Decimal | undefined {
  return /^-?\d{9,}(\.\d+)?$/.test(text) ? Decimal.parse(text) : undefined;
}

const secondsOf = (count: Decimal, unit: Unit): number => Math.abs(count.toNumber()) / 10 ** DIGITS[unit];

/** The unit that most of the counts tell, if any tells one. */
function commonUnit(counts: Decimal[], among: Unit[]): Unit | undefined {
  const tells = (unit: Unit) => (count: Decimal) =>
    secondsOf(count, unit) >= LEAST_TELLING && secondsOf(count, unit) <= MOST_TELLING;
  const votes = among.map((unit) => counts.filter(tells(unit)).length);
  return Math.max(...votes) > 0 ? among[votes.indexOf(Math.max(...votes))] : undefined;
}

/**
 * Reads numbers as times since 1970. A column has one unit: that of the option, or else the one that the values around
 * its first tell. 42,249,600,000 alone could be 1971 or 3308, but not beside a count that can only be milliseconds.
 */
export class Epochs {
  private gather: () => Count[] = () => [];
  private evidence: Map<string, Unit | undefined> | undefined;

  /**
   * @param guesses Gains each unit that is settled.
   * @param earlier What other files have shown, for a column whose own values tell nothing.
   */
  constructor(
    private readonly chosen: Map<string, Unit> | undefined,
    readonly guesses: Guesses = {},
    private readonly earlier: Guesses = {},
  ) {}

  /** Says where to find the counts around those that are read next. It is asked only if a unit is open. */
  lookAt(gather: () => Count[]): void {
    [this.gather, this.evidence] = [gather, undefined];
  }

  /** @param presumed The unit that the writer is known to use unless the values show another. It then never counts seconds. */
  unitOf(column: string, count: Decimal, presumed?: Unit): Unit | undefined {
    const known = this.settledUnit(column);
    if (known) return known;
    const among = presumed ? UNITS.slice(1) : UNITS;
    this.evidence ??= this.unitsAmong(this.gather(), among);
    const unit =
      this.evidence.get(column) ?? commonUnit([count], among) ?? UNITS.find((each) => each === this.earlier[column]);
    if (unit) this.guess(column, unit);
    return unit ?? presumed;
  }

  settledUnit(column: string): Unit | undefined {
    return this.chosen?.get(column) ?? this.chosen?.get(ANY_COLUMN) ?? (this.guessed(column) as Unit | undefined);
  }

  guessed(column: string): string | undefined {
    return Object.hasOwn(this.guesses, column) ? this.guesses[column] : undefined;
  }

  guess(column: string, form: string): void {
    Object.defineProperty(this.guesses, column, { value: form, enumerable: true, configurable: true });
  }

  read(count: Decimal, type: DataType, column: string): Datum {
    const isSmall = secondsOf(count, 's') < LEAST_TELLING;
    const isNamed = this.chosen?.has(column) === true;
    // A short number in a date column counts days, as Avro and Debezium do, or is a packed date.
    if (type.kind === 'date' && isSmall && !isNamed && !this.guessed(column)) {
      const text = String(count);
      return /^-?\d{1,7}$/.test(text) ? checkDate(Number(text)) : parseDatum(text, type);
    }
    const unit = this.unitOf(column, count) ?? (isSmall ? 's' : undefined);
    if (!unit) throw new Ambiguity('22007', `the unit of ${count} is unknown`, 'timestamp_unit', 's, ms, us or ns');
    if (secondsOf(count, unit) >= LAST_SECOND)
      throw new SqlError(
        '22008',
        `${count} is past the year 9999, in the column's unit (${unit}); see the option timestamp_unit`,
      );
    const micros = checkTimestamp(Decimal.parse(`${count}e${6 - DIGITS[unit]}`).round(0).coefficient);
    return type.kind === 'date' ? splitTimestamp(micros)[0] : micros;
  }

  private unitsAmong(counts: Count[], among: Unit[]): Map<string, Unit | undefined> {
    const columns = new Set(counts.map(([column]) => column));
    const countsOf = (wanted: string): Decimal[] =>
      counts.flatMap(([column, count]) => (column === wanted ? [count] : []));
    return new Map([...columns].map((column) => [column, commonUnit(countsOf(column), among)]));
  }
}

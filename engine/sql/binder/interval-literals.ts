import { constant, type Expr } from '../../plan/expr.js';
import { INTERVAL } from '../../types/data-type.js';
import { Interval } from '../../types/datum.js';
import { narrow } from '../../types/integer.js';
import { formatDatum, parseDatum } from '../../types/text.js';
import { nodesAs, type TypeSyntax } from '../parser/ast.js';

/** Finest first, with the bits by which PostgreSQL's grammar names them. */
const FIELDS = [
  { unit: 'second', bit: 1 << 12, micros: 1n },
  { unit: 'minute', bit: 1 << 11, micros: 60_000_000n },
  { unit: 'hour', bit: 1 << 10, micros: 3_600_000_000n },
  { unit: 'day', bit: 1 << 3 },
  { unit: 'month', bit: 1 << 1 },
  { unit: 'year', bit: 1 << 2 },
];
const MINUTE_TO_SECOND = FIELDS[0].bit | FIELDS[1].bit;

/** `INTERVAL '90' MINUTE`: a bare number counts the last field, and what is finer than that field is cut off. */
export function intervalLiteral(written: string, syntax: TypeSyntax): Expr {
  const [mask, precision] = nodesAs(syntax.typmods, 'A_Const').map(({ ival }) => ival?.ival ?? 0);
  const { unit, micros: step } = FIELDS.find(({ bit }) => mask & bit) ?? FIELDS[0];
  let text = written.trim();
  if (/^([+-]?\d+\s+)?[+-]?[\d.]+$/.test(text)) text = `${text.replace(/\s+/, ' day ')} ${unit}`;
  else if (mask === MINUTE_TO_SECOND)
    text = text.replace(/^([+-]?)(\d+:[\d.]+)$/, (_, sign, time) => `${sign}0:${time}`);
  const { months, days, micros } = parseDatum(text, INTERVAL) as Interval;
  let kept = step ? (BigInt(micros) / step) * step : 0n;
  if (precision !== undefined && precision < 6) {
    const scale = 10n ** BigInt(6 - precision);
    kept = ((kept + (kept < 0n ? -scale : scale) / 2n) / scale) * scale;
  }
  const value = new Interval(
    unit === 'year' ? months - (months % 12) : months,
    step || unit === 'day' ? days : 0,
    narrow(kept),
  );
  return constant(formatDatum(value, INTERVAL), INTERVAL);
}

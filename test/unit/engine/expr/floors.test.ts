import { expect, test } from 'vitest';
import { columnOf } from '../../../../engine/chunk/column.js';
import { compileProjection } from '../../../../engine/expr/compile.js';
import { ExprContext, TIME_ZONE } from '../../../../engine/expr/context.js';
import { coerce, floorOf, isMonotonic, resolveOperator } from '../../../../engine/expr/resolve.js';
import { columnRef, constant, type Expr } from '../../../../engine/plan/expr.js';
import { inserts } from '../../../../engine/stream/changes.js';
import { type DataType, INTERVAL, TIMESTAMP, TIMESTAMPTZ } from '../../../../engine/types/data-type.js';

const QUARTER_HOUR = 15 * 60e6;
const shifted = (operator: string, interval: string) => (time: Expr) =>
  resolveOperator(operator, [time, constant(interval, INTERVAL)]);
const cast = (type: DataType) => (time: Expr) => coerce(time, type, 'explicit');

test.each([
  ['a month back', 'UTC', TIMESTAMP, [shifted('-', '1 mon')]],
  ['a month and more ahead', 'America/New_York', TIMESTAMPTZ, [shifted('+', '1 mon 2 days 03:00:00')]],
  ['a day back', 'America/New_York', TIMESTAMPTZ, [shifted('-', '1 day')]],
  ['a day ahead', 'Australia/Lord_Howe', TIMESTAMPTZ, [shifted('+', '1 day')]],
  ['the local time', 'Europe/Berlin', TIMESTAMPTZ, [cast(TIMESTAMP)]],
  ['the instant', 'Europe/Berlin', TIMESTAMP, [cast(TIMESTAMPTZ)]],
  ['the local time a month back', 'Europe/Berlin', TIMESTAMPTZ, [cast(TIMESTAMP), shifted('-', '1 mon')]],
])('the floor of %s in %s is the least of all later values', (_, zone, type, steps) => {
  const expr = steps.reduce<Expr>((time, step) => step(time), columnRef(0, type));
  const times = Array.from({ length: 350 * 96 }, (_, i) => Date.UTC(2025, 0, 1) * 1000 + i * QUARTER_HOUR);
  const evaluate = compileProjection([expr, floorOf(expr)], ExprContext.EMPTY.with(TIME_ZONE, zone));
  const [values, floors] = evaluate(inserts([columnOf(type, times)], times.length));
  const wrong: number[] = [];
  let [least, falls] = [Infinity, 0];
  for (let row = times.length - 1; row >= 0; row--) {
    if (Number(values.get(row)) > least) falls++;
    least = Math.min(least, Number(values.get(row)));
    if (floors.get(row) !== least) wrong.push(times[row]);
  }
  expect(wrong).toEqual([]);
  expect(falls).toBeGreaterThan(0);
  expect(isMonotonic(expr)).toBe(false);
});

test('a shift of a fixed length is its own floor', () => {
  expect(isMonotonic(shifted('-', '1 day')(columnRef(0, TIMESTAMP)))).toBe(true);
  expect(isMonotonic(shifted('-', '24:00:00')(columnRef(0, TIMESTAMPTZ)))).toBe(true);
});

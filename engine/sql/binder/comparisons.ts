import { resolveOperator } from '../../expr/resolve.js';
import type { Expr } from '../../plan/expr.js';
import { SqlError } from '../../types/sql-error.js';
import { fieldOf } from './coercion.js';
import { copyOf } from './columns.js';
import { allOf, anyOf } from './plans.js';

export const COMPARISONS = new Set(['=', '<>', '<', '<=', '>', '>=']);

export function compare(operator: string, left: Expr, right: Expr): Expr {
  const test = resolveOperator(operator, [left, right]);
  if (test.type.kind !== 'boolean') throw new SqlError('42804', `operator ${operator} must return type boolean`);
  return test;
}

/** Row constructors compare field by field, so a NULL field can make the result NULL. */
export function compareRows(operator: string, left: Expr[], right: Expr[]): Expr {
  if (left.length !== right.length) throw new SqlError('42601', 'unequal number of entries in row expressions');
  if (left.length === 0) throw new SqlError('0A000', 'cannot compare rows of zero length');
  const test = (name: string, i: number): Expr => compare(name, copyOf(left[i]), copyOf(right[i]));
  if (left.length === 1) return test(operator, 0);
  if (operator === '=') return allOf(left.map((_, i) => test('=', i)));
  if (operator === '<>') return anyOf(left.map((_, i) => test('<>', i)));
  if (!COMPARISONS.has(operator))
    throw new SqlError('0A000', `could not determine interpretation of row comparison operator ${operator}`);
  let result = test(operator, left.length - 1);
  for (let i = left.length - 2; i >= 0; i--) result = anyOf([test(operator[0], i), allOf([test('=', i), result])]);
  return result;
}

export function fieldsOf(row: Expr): Expr[] {
  return row.type.kind === 'struct' ? row.type.fields.map((_, i) => fieldOf(copyOf(row), i)) : [row];
}

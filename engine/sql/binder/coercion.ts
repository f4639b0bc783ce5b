import { canCoerce, coerce, commonType } from '../../expr/resolve.js';
import { call, constant, type Expr } from '../../plan/expr.js';
import { BOOLEAN, type DataType, INT4, TEXT, UNKNOWN } from '../../types/data-type.js';
import { typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { at } from '../parser/ast.js';

export type CoercionMode = Parameters<typeof coerce>[2];

export const NULL = constant(null, UNKNOWN);

/** Gives an error that has no position the place of some syntax: a location, or a tree. */
export function located<T>(syntax: unknown, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (error instanceof SqlError)
      error.position ??= at(typeof syntax === 'number' ? { location: syntax } : syntax).position;
    throw error;
  }
}

/** A literal or a parameter whose type is still unknown becomes text. */
export function settle(expr: Expr): Expr {
  return expr.type.kind === 'unknown' ? coerce(expr, TEXT, 'implicit') : expr;
}

export function integer(value: number): Expr {
  return constant(String(value), INT4);
}

export function fieldOf(struct: Expr, position: number): Expr {
  if (struct.type.kind !== 'struct') throw new Error('only a struct has fields');
  if (struct.kind === 'call' && struct.name === 'row') return struct.args[position];
  return call('field', [struct, integer(position)], struct.type.fields[position].type);
}

export function rowOf(fields: { name: string; expr: Expr }[]): Expr {
  const args = fields.map(({ expr }) => settle(expr));
  return call('row', args, { kind: 'struct', fields: fields.map(({ name }, i) => ({ name, type: args[i].type })) });
}

/** Converts what a construct takes only in one type. */
export function argumentOf(construct: string, expr: Expr, type: DataType = BOOLEAN): Expr {
  if (!canCoerce(expr.type, type, 'assignment')) {
    throw new SqlError(
      '42804',
      `argument of ${construct} must be type ${typeName(type)}, not type ${typeName(expr.type)}`,
    );
  }
  return coerce(expr, type, 'assignment');
}

export function assignTo(column: { name: string; type: DataType }, expr: Expr, noun = 'expression'): Expr {
  if (!canCoerce(expr.type, column.type, 'assignment')) {
    throw new SqlError(
      '42804',
      `column "${column.name}" is of type ${typeName(column.type)} but ${noun} is of type ${typeName(expr.type)}`,
      { hint: 'You will need to rewrite or cast the expression.' },
    );
  }
  return coerce(expr, column.type, 'assignment');
}

/** Converts expressions to the type they have in common. */
export function unify(exprs: Expr[], construct: string): Expr[] {
  const type = commonType(exprs, construct);
  return exprs.map((expr) => coerce(expr, type, 'implicit'));
}

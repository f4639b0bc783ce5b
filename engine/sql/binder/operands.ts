import type { A_Indices, Node } from 'libpg-query';
import { OPEN_END } from '../../expr/functions/slices.js';
import { coerce, needsConnection, resolveFunction, resolveOperator, volatilityOf } from '../../expr/resolve.js';
import { call, type Expr, someExpr } from '../../plan/expr.js';
import { arrayOf, type DataType, INT4 } from '../../types/data-type.js';
import { typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { at, nodeAs, nodesAs, required } from '../parser/ast.js';
import { argumentOf, type CoercionMode, fieldOf, integer, located, settle } from './coercion.js';
import { copyOf, expandStar, isStar } from './columns.js';
import { bindExpr } from './descent.js';
import type { NamedExpr, Scope } from './scope.js';

const MAX_REPEATED_NODES = 10_000;

/** For a value that stands several times in what it is bound to: a volatile one must still be computed once. */
export function repeatable(expr: Expr, { binder, level }: Scope): Expr {
  let size = 0;
  if (someExpr(expr, () => ++size > MAX_REPEATED_NODES)) {
    throw new SqlError('54001', `an expression that is used repeatedly has more than ${MAX_REPEATED_NODES} parts`);
  }
  if (level.clause.standalone || volatilityOf(expr) !== 'volatile') return expr;
  return level.defer({ kind: 'value', column: binder.column('value', expr.type), expr });
}

export function refuseConnection(expr: Expr, { binder }: Scope): Expr {
  const name = binder.storedAs && needsConnection(expr);
  if (name) throw new SqlError('0A000', `${name}() needs a connection, so ${binder.storedAs} cannot use it`);
  return expr;
}

/** Lets the wanted type reach into ROW(…) and ARRAY[…], whose parts may have none of their own. */
export function bindToward(node: Node, type: DataType, mode: CoercionMode, scope: Scope): Expr {
  const convert = (part: Node, partType: DataType): Expr => {
    const expr = bindToward(part, partType, mode, scope);
    return located(part, () => coerce(expr, partType, mode));
  };
  const fields = nodeAs(node, 'RowExpr')?.args;
  if (type.kind === 'struct' && fields?.length === type.fields.length && !fields.some(isExpansion)) {
    return call(
      'row',
      fields.map((field, i) => convert(field, type.fields[i].type)),
      type,
    );
  }
  if (type.kind !== 'array' || !('A_ArrayExpr' in node)) return bindExpr(node, scope);
  const { elements = [] } = node.A_ArrayExpr;
  if (elements.length === 0) return call('array', [], type);
  if (mode !== 'explicit' && type.element.kind !== 'struct' && type.element.kind !== 'array')
    return bindExpr(node, scope);
  // As in PostgreSQL, `int[]` also names an array of more dimensions.
  const isDeeper = type.element.kind !== 'array' && elements.every((element) => 'A_ArrayExpr' in element);
  const args = elements.map((element) =>
    isDeeper ? bindToward(element, type, mode, scope) : convert(element, type.element),
  );
  return call('array', args, isDeeper ? arrayOf(args[0].type) : type);
}

export function selectField(value: Expr, name: string): Expr {
  if (value.type.kind !== 'struct') {
    throw new SqlError(
      '42809',
      `column notation .${name} applied to type ${typeName(value.type)}, which is not a composite type`,
    );
  }
  const position = value.type.fields.findIndex((field) => field.name === name);
  if (position < 0) throw new SqlError('42703', `column "${name}" not found in data type ${typeName(value.type)}`);
  return fieldOf(value, position);
}

export function subscript(value: Expr, step: Node, scope: Scope): Expr {
  const { is_slice, uidx } = required(nodeAs(step, 'A_Indices'));
  const { type } = value;
  // A name is an array of characters, counted from 0, as pg_dump knows.
  if ('alias' in type && type.alias === 'name' && uidx && !is_slice) {
    const position = resolveOperator('+', [argumentOf('a subscript', bindExpr(uidx, scope), INT4), integer(1)]);
    return resolveFunction('substr', [value, position, integer(1)]);
  }
  if (type.kind === 'jsonb' && uidx && !is_slice) {
    const key = settle(bindExpr(uidx, scope));
    return call('subscript', [value, key.type.kind === 'text' ? key : argumentOf('a subscript', key, INT4)], type);
  }
  if (type.kind !== 'array') {
    throw new SqlError('42804', `cannot subscript type ${typeName(type)} because it does not support subscripting`);
  }
  return call('subscript', [value, argumentOf('a subscript', bindExpr(required(uidx), scope), INT4)], type.element);
}

export function leadingSubscripts(steps: Node[]): A_Indices[] {
  const end = steps.findIndex((step) => !('A_Indices' in step));
  return nodesAs(end < 0 ? steps : steps.slice(0, end), 'A_Indices');
}

/** Both bounds of each dimension. Beside a slice, `[3]` means `[1:3]`. */
export function sliceBounds(subscripts: A_Indices[], scope: Scope): Expr[] {
  const bound = (node: Node | undefined, absent: number): Expr =>
    node ? argumentOf('a subscript', bindExpr(node, scope), INT4) : integer(absent);
  return subscripts.flatMap(({ lidx, uidx }) => [bound(lidx, 1), bound(uidx, OPEN_END)]);
}

export function isExpansion(node: Node): boolean {
  return isStar(nodeAs(node, 'ColumnRef')?.fields ?? nodeAs(node, 'A_Indirection')?.indirection);
}

/** The columns of `*`, `t.*` or `(e).*`. */
export function expand(node: Node, scope: Scope): NamedExpr[] {
  if ('ColumnRef' in node) return expandStar(node.ColumnRef, scope);
  const value = repeatable(bindExpr(node, scope), scope);
  if (value.type.kind !== 'struct')
    throw new SqlError('42809', `type ${typeName(value.type)} is not composite`, at(node));
  return value.type.fields.map(({ name }, i) => ({ name, expr: fieldOf(copyOf(value), i) }));
}

export function bindFields(nodes: Node[] | undefined, scope: Scope): Expr[] {
  return (nodes ?? []).flatMap((node) =>
    isExpansion(node) ? expand(node, scope).map(({ expr }) => expr) : bindExpr(node, scope),
  );
}

import type { A_Expr, Node } from 'libpg-query';
import { coerce, resolveFunction, resolveOperator } from '../../expr/resolve.js';
import { call, constant, type Expr } from '../../plan/expr.js';
import { arrayOf, BOOLEAN, TEXT } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { itemsOf, nodeAs, required, stringsOf } from '../parser/ast.js';
import { settle, unify } from './coercion.js';
import { copyOf } from './columns.js';
import { COMPARISONS, compare, compareRows } from './comparisons.js';
import { bindAll, bindExpr } from './descent.js';
import { bindFields, bindToward, repeatable } from './operands.js';
import { allOf, anyOf, not } from './plans.js';
import type { Scope } from './scope.js';
import { compareWithRow } from './subqueries.js';

/** An operand that is compared more than once. A row constructor stays in its fields. */
class Subject {
  readonly fields: Expr[] | undefined;
  private readonly value: Expr | undefined;

  constructor(
    private readonly node: Node,
    private readonly scope: Scope,
  ) {
    if ('RowExpr' in node) this.fields = bindFields(node.RowExpr.args, scope).map((field) => repeatable(field, scope));
    else this.value = repeatable(bindExpr(node, scope), scope);
  }

  get expr(): Expr {
    return this.value ? copyOf(this.value) : bindExpr(this.node, this.scope);
  }

  /** The pairs of values that a comparison with `other` compares. */
  against(other: Node): [Expr[], Expr[]] {
    const { fields, scope } = this;
    if (fields && 'RowExpr' in other) return [fields, bindFields(other.RowExpr.args, scope)];
    if (!fields) return [[this.expr], [bindToward(other, this.expr.type, 'implicit', scope)]];
    const right = bindExpr(other, scope);
    return [[bindToward(this.node, right.type, 'implicit', scope)], [right]];
  }

  compare(operator: string, other: Node): Expr {
    return compareRows(operator, ...this.against(other));
  }
}

function isDistinct(left: Expr, right: Expr, negated: boolean): Expr {
  const [value, other] = left.kind === 'constant' && left.text === null ? [right, left] : [left, right];
  if (other.kind === 'constant' && other.text === null)
    return call(negated ? 'is null' : 'is not null', [settle(value)], BOOLEAN);
  const equality = compare('=', left, right);
  const operands = equality.kind === 'call' && equality.name === '=' ? equality.args : [left, right];
  return call(negated ? 'is not distinct from' : 'is distinct from', unify(operands, 'IS DISTINCT FROM'), BOOLEAN);
}

function bindDistinct(left: Node, right: Node, negated: boolean, scope: Scope): Expr {
  const [lefts, rights] = new Subject(left, scope).against(right);
  if (lefts.length !== rights.length) throw new SqlError('42601', 'unequal number of entries in row expressions');
  return (negated ? allOf : anyOf)(lefts.map((value, i) => isDistinct(value, rights[i], negated)));
}

function bindInList(left: Node, list: Node[], scope: Scope): Expr {
  const subject = new Subject(left, scope);
  if (subject.fields || list.length === 1 || list.some((item) => 'RowExpr' in item)) {
    return anyOf(list.map((item) => subject.compare('=', item)));
  }
  const candidates = bindAll(list, scope);
  try {
    return call('in', unify([subject.expr, ...candidates], 'IN'), BOOLEAN);
  } catch (error) {
    // Without a common type, each comparison is resolved by itself.
    if (!(error instanceof SqlError) || !error.code.startsWith('42')) throw error;
    return anyOf(candidates.map((candidate) => compare('=', subject.expr, candidate)));
  }
}

function bindBetween(kind: string, left: Node, [low, high]: Node[], scope: Scope): Expr {
  const subject = new Subject(left, scope);
  const within = (from: Node, to: Node): Expr => allOf([subject.compare('>=', from), subject.compare('<=', to)]);
  const test = kind.endsWith('_SYM') ? anyOf([within(low, high), within(high, low)]) : within(low, high);
  return kind.startsWith('AEXPR_NOT') ? not(test) : test;
}

function bindQuantified(form: 'any' | 'all', operator: string, left: Node, right: Node, scope: Scope): Expr {
  const value = bindExpr(left, scope);
  let array = nodeAs(right, 'A_ArrayExpr')?.elements
    ? bindExpr(right, scope)
    : bindToward(right, arrayOf(value.type), 'implicit', scope);
  if (array.type.kind !== 'array' && array.type.kind !== 'unknown') {
    throw new SqlError('42809', 'op ANY/ALL (array) requires array on right side');
  }
  while (array.type.kind === 'array' && array.type.element.kind === 'array' && value.type.kind !== 'array') {
    array = resolveFunction('array_flatten', [array]);
  }
  const test = compare(operator, value, constant(null, array.type.kind === 'array' ? array.type.element : array.type));
  const [operand, element] = test.kind === 'call' ? test.args : [];
  return call(form, [constant(operator, TEXT), operand, coerce(array, arrayOf(element.type), 'implicit')], BOOLEAN);
}

function bindBinary(operator: string, left: Node, right: Node, scope: Scope): Expr {
  const subquery = nodeAs(right, 'SubLink');
  if ('RowExpr' in left && subquery?.subLinkType === 'EXPR_SUBLINK') {
    return compareWithRow(operator, bindFields(left.RowExpr.args, scope), subquery, scope);
  }
  if (COMPARISONS.has(operator) && ('RowExpr' in left || 'RowExpr' in right))
    return new Subject(left, scope).compare(operator, right);
  return resolveOperator(operator, [bindExpr(left, scope), bindExpr(right, scope)]);
}

export function bindOperator({ kind, name, lexpr: left, rexpr }: A_Expr, scope: Scope): Expr {
  const operator = required(stringsOf(name).at(-1));
  const right = required(rexpr);
  if (!left) return resolveOperator(operator, [bindExpr(right, scope)]);
  switch (kind) {
    case 'AEXPR_OP_ANY':
    case 'AEXPR_OP_ALL':
      return bindQuantified(kind === 'AEXPR_OP_ANY' ? 'any' : 'all', operator, left, right, scope);
    case 'AEXPR_DISTINCT':
    case 'AEXPR_NOT_DISTINCT':
      return bindDistinct(left, right, kind === 'AEXPR_NOT_DISTINCT', scope);
    case 'AEXPR_NULLIF':
      return resolveFunction('nullif', bindAll([left, right], scope));
    case 'AEXPR_IN': {
      const test = bindInList(left, itemsOf(right), scope);
      return operator === '=' ? test : not(test);
    }
    case 'AEXPR_BETWEEN':
    case 'AEXPR_NOT_BETWEEN':
    case 'AEXPR_BETWEEN_SYM':
    case 'AEXPR_NOT_BETWEEN_SYM':
      return bindBetween(kind, left, itemsOf(right), scope);
    default:
      return bindBinary(operator, left, right, scope);
  }
}

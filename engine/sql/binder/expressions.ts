import type {
  A_ArrayExpr,
  A_Const,
  A_Indirection,
  CaseExpr,
  JsonIsPredicate,
  Node,
  NullTest,
  ParamRef,
  SQLValueFunction,
  TypeCast,
} from 'libpg-query';
import { foldConstants } from '../../expr/compile.js';
import { ExprContext } from '../../expr/context.js';
import { coerce, resolveFunction } from '../../expr/resolve.js';
import { call, constant, type Expr, FALSE, TRUE } from '../../plan/expr.js';
import {
  arrayOf,
  BOOLEAN,
  DATE,
  type DataType,
  depthOf,
  INT4,
  INT8,
  NUMERIC,
  TEXT,
  TIME,
  TIMESTAMP,
  UNKNOWN,
} from '../../types/data-type.js';
import { typeName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { literalDepth } from '../../types/text.js';
import { atToken, nodeAs, nodesAs, required, stringsOf, tagOf } from '../parser/ast.js';
import { bindCall } from './calls.js';
import { argumentOf, fieldOf, integer, located, NULL, rowOf, settle, unify } from './coercion.js';
import { valueFunctionName } from './column-names.js';
import { bindColumn, copyOf } from './columns.js';
import { compare } from './comparisons.js';
import { bindAll, bindCondition, bindExpr } from './descent.js';
import { bindGrouping } from './grouping.js';
import {
  bindFields,
  bindToward,
  leadingSubscripts,
  refuseConnection,
  repeatable,
  selectField,
  sliceBounds,
  subscript,
} from './operands.js';
import { bindOperator } from './operators.js';
import { allOf, not } from './plans.js';
import type { Scope } from './scope.js';
import { bindSubLink } from './subqueries.js';
import { resolveType } from './type-names.js';

const MAX_PARAMETERS = 65_535;
const BOOLEAN_TESTS = new Map([
  ['IS_TRUE', 'is true'],
  ['IS_NOT_TRUE', 'is not true'],
  ['IS_FALSE', 'is false'],
  ['IS_NOT_FALSE', 'is not false'],
  ['IS_UNKNOWN', 'is null'],
  ['IS_NOT_UNKNOWN', 'is not null'],
]);
const CLOCK_TYPES = new Map([
  ['current_date', DATE],
  ['current_time', TIME],
  ['localtime', TIME],
  ['localtimestamp', TIMESTAMP],
]);
const VALUE_FUNCTIONS = new Map([
  ['current_role', 'current_user'],
  ['user', 'current_user'],
  ['current_catalog', 'current_database'],
]);

function bindLiteral({ ival, fval, sval, boolval, isnull, location }: A_Const): Expr {
  if (ival) return integer(ival.ival ?? 0);
  if (sval) return constant(sval.sval ?? '', UNKNOWN);
  if (boolval) return boolval.boolval ? TRUE : FALSE;
  if (isnull) return NULL;
  if (!fval) throw unsupported('a bit string', atToken({ location }));
  const text = required(fval.fval).replaceAll('_', '');
  if (!/^-?(\d+|0[xob][\da-f]+)$/i.test(text)) return coerce(constant(text, UNKNOWN), NUMERIC, 'implicit');
  const value = text.startsWith('-') ? -BigInt(text.slice(1)) : BigInt(text);
  const type = BigInt.asIntN(32, value) === value ? INT4 : BigInt.asIntN(64, value) === value ? INT8 : NUMERIC;
  return constant(String(value), type);
}

function bindParameter({ number = 0, location }: ParamRef, { binder, environment }: Scope): Expr {
  const argument = environment.call?.args[number - 1];
  if (argument) return copyOf(argument.expr);
  const { parameters } = binder;
  if (environment.call || !parameters || number < 1 || number > MAX_PARAMETERS) {
    throw new SqlError('42P02', `there is no parameter $${number}`, atToken({ location }));
  }
  while (parameters.length < number) parameters.push({ kind: 'parameter', index: parameters.length, type: UNKNOWN });
  return parameters[number - 1];
}

function bindValueFunction({ op, typmod = -1 }: SQLValueFunction): Expr {
  const name = valueFunctionName(op);
  if (!CLOCK_TYPES.has(name) && name !== 'current_timestamp')
    return resolveFunction(VALUE_FUNCTIONS.get(name) ?? name, []);
  const now = resolveFunction('now', []);
  const local = name === 'current_timestamp' ? now : coerce(now, TIMESTAMP, 'explicit');
  const type = CLOCK_TYPES.get(name) ?? now.type;
  const precision = op?.endsWith('_N') ? { modifiers: [Math.max(typmod, 0)] } : {};
  return coerce(local, { ...type, ...precision } as DataType, 'explicit');
}

function bindArray({ elements = [] }: A_ArrayExpr, scope: Scope): Expr {
  if (elements.length === 0) {
    throw new SqlError('42P18', 'cannot determine type of empty array', {
      hint: 'Explicitly cast to the desired type, for example ARRAY[]::integer[].',
    });
  }
  const args = unify(
    elements.map((element) => bindExpr(element, scope)),
    'ARRAY',
  );
  return call('array', args, arrayOf(args[0].type));
}

/** As in PostgreSQL, `int[]` also names an array of more dimensions. */
function inDimensionsOf(value: Expr, named: DataType): DataType {
  const isLiteral = value.kind === 'constant' && value.type.kind === 'unknown';
  const depth = isLiteral ? literalDepth(value.text ?? '') : depthOf(value.type);
  let type = named;
  while (type.kind === 'array' && depthOf(type) < depth) type = arrayOf(type);
  return type;
}

function bindCast(cast: TypeCast, scope: Scope): Expr {
  const { context, dependencies } = scope.environment;
  const [arg, syntax] = [required(cast.arg), required(cast.typeName)];
  const named = resolveType(syntax, context, dependencies);
  const literal = nodeAs(arg, 'A_Const')?.sval;
  const expr = bindToward(arg, named, 'explicit', scope);
  if ('A_ArrayExpr' in arg && named.kind === 'array') return expr;
  if (named.kind === 'struct' && named.fields.length === 0 && expr.type.kind === 'struct') return expr;
  const type = inDimensionsOf(expr, named);
  const result = located(literal ? arg : cast.location, () => refuseConnection(coerce(expr, type, 'explicit'), scope));
  // A watermark's delay, as in INTERVAL '4' SECOND, is known to be of a fixed length only if it is a constant.
  return literal && type.kind === 'interval' ? foldConstants(result, ExprContext.EMPTY) : result;
}

function bindCase({ arg, args, defresult }: CaseExpr, scope: Scope): Expr {
  const [conditions, results] = scope.level.within(
    { ...scope.level.clause, sets: false, name: clauseInCase(scope) },
    () => {
      const subject = arg && repeatable(settle(bindExpr(arg, scope)), scope);
      const branches = nodesAs(args, 'CaseWhen');
      const tests = branches.map(({ expr }) => {
        const test = bindExpr(required(expr), scope);
        return located(expr, () => (subject ? compare('=', copyOf(subject), test) : argumentOf('CASE/WHEN', test)));
      });
      return [
        tests,
        [...branches.map(({ result }) => result), defresult].map((node) => (node ? bindExpr(node, scope) : NULL)),
      ];
    },
  );
  // PostgreSQL weighs the ELSE first.
  const [otherwise, ...values] = unify([results[conditions.length], ...results.slice(0, -1)], 'CASE');
  return call('case', [...conditions.flatMap((condition, i) => [condition, values[i]]), otherwise], otherwise.type);
}

function clauseInCase({ level: { clause } }: Scope): string {
  return clause.sets ? 'CASE' : clause.name;
}

/** A row is null if all its fields are, and not null if none is. */
function bindNullTest({ arg, nulltesttype }: NullTest, scope: Scope): Expr {
  const name = nulltesttype === 'IS_NULL' ? 'is null' : 'is not null';
  const bound = bindExpr(required(arg), scope);
  // Another use of a parameter may yet give it a type.
  const value = bound.kind === 'parameter' ? bound : settle(bound);
  if (value.type.kind !== 'struct' || value.type.fields.length === 0) return call(name, [value], BOOLEAN);
  const row = repeatable(value, scope);
  return allOf(value.type.fields.map((_, i) => call(name, [fieldOf(copyOf(row), i)], BOOLEAN)));
}

function bindIsJson({ expr, item_type, unique_keys }: JsonIsPredicate, scope: Scope): Expr {
  if (unique_keys) throw unsupported('IS JSON WITH UNIQUE KEYS');
  const value = settle(bindExpr(required(expr), scope));
  if (value.type.kind !== 'text' && value.type.kind !== 'jsonb') {
    throw new SqlError('42804', `cannot use type ${typeName(value.type)} in IS JSON predicate`);
  }
  const wanted = item_type === 'JS_TYPE_ANY' ? 'value' : required(item_type).slice('JS_TYPE_'.length).toLowerCase();
  return resolveFunction('is_json', [coerce(value, TEXT, 'explicit'), constant(wanted, TEXT)]);
}

function bindIndirection({ arg, indirection = [] }: A_Indirection, scope: Scope): Expr {
  let value = bindExpr(required(arg), scope);
  for (let position = 0; position < indirection.length; position++) {
    const step = indirection[position];
    const subscripts = leadingSubscripts(indirection.slice(position));
    if (value.type.kind === 'array' && subscripts.some(({ is_slice }) => is_slice)) {
      value = call('slice', [value, ...sliceBounds(subscripts, scope)], value.type);
      position += subscripts.length - 1;
    } else if ('String' in step) value = selectField(value, required(step.String.sval));
    else if (!('A_Star' in step)) value = subscript(value, step, scope);
  }
  return value;
}

export function bindAnyExpr(node: Node, scope: Scope): Expr {
  if ('ColumnRef' in node) return bindColumn(node.ColumnRef, scope);
  if ('A_Const' in node) return bindLiteral(node.A_Const);
  if ('A_Expr' in node) return bindOperator(node.A_Expr, scope);
  if ('FuncCall' in node) return bindCall(node.FuncCall, scope);
  if ('TypeCast' in node) return bindCast(node.TypeCast, scope);
  if ('ParamRef' in node) return bindParameter(node.ParamRef, scope);
  if ('BoolExpr' in node) {
    const name = required(node.BoolExpr.boolop).replace('_EXPR', '');
    const args = required(node.BoolExpr.args).map((arg) => bindCondition(arg, name, scope));
    return name === 'NOT' ? not(args[0]) : call(name.toLowerCase(), args, BOOLEAN);
  }
  if ('NullTest' in node) return bindNullTest(node.NullTest, scope);
  if ('BooleanTest' in node) {
    const name = required(BOOLEAN_TESTS.get(required(node.BooleanTest.booltesttype)));
    return call(name, [bindCondition(required(node.BooleanTest.arg), name.toUpperCase(), scope)], BOOLEAN);
  }
  if ('CaseExpr' in node) return bindCase(node.CaseExpr, scope);
  if ('SubLink' in node) return bindSubLink(node.SubLink, scope);
  if ('A_ArrayExpr' in node) return bindArray(node.A_ArrayExpr, scope);
  if ('A_Indirection' in node) return bindIndirection(node.A_Indirection, scope);
  if ('RowExpr' in node)
    return rowOf(bindFields(node.RowExpr.args, scope).map((expr, i) => ({ name: `f${i + 1}`, expr })));
  if ('CoalesceExpr' in node) return resolveFunction('coalesce', bindAll(node.CoalesceExpr.args, scope));
  if ('MinMaxExpr' in node) {
    return resolveFunction(
      node.MinMaxExpr.op === 'IS_GREATEST' ? 'greatest' : 'least',
      bindAll(node.MinMaxExpr.args, scope),
    );
  }
  if ('SQLValueFunction' in node) return refuseConnection(bindValueFunction(node.SQLValueFunction), scope);
  if ('JsonIsPredicate' in node) return bindIsJson(node.JsonIsPredicate, scope);
  if ('GroupingFunc' in node) return bindGrouping(node.GroupingFunc, scope);
  if ('MergeSupportFunc' in node) return bindMergeAction(scope);
  if ('CollateClause' in node) {
    const collation = required(stringsOf(node.CollateClause.collname).at(-1));
    if (!['C', 'POSIX', 'default', 'ucs_basic'].includes(collation)) throw unsupported(`the collation "${collation}"`);
    return bindExpr(required(node.CollateClause.arg), scope);
  }
  if ('SetToDefault' in node) throw new SqlError('42601', 'DEFAULT is not allowed in this context');
  const tag = tagOf(node) ?? '';
  throw unsupported(
    tag === 'NamedArgExpr'
      ? 'a named argument here'
      : tag.startsWith('Json')
        ? 'SQL/JSON syntax'
        : 'this kind of expression',
  );
}

function bindMergeAction(scope: Scope): Expr {
  for (let outer: Scope | undefined = scope; outer; outer = outer.parent)
    if (outer.mergeAction) return { ...outer.mergeAction };
  throw new SqlError('42601', 'MERGE_ACTION() can only be used in the RETURNING list of a MERGE command');
}

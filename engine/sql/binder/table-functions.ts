import type { FuncCall, Node, RangeFunction } from 'libpg-query';
import { resolveFunction, resolveOperator } from '../../expr/resolve.js';
import { constant, type Expr } from '../../plan/expr.js';
import { type Field, INT8, INTERVAL, TIMESTAMP } from '../../types/data-type.js';
import { typeName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { type Logical, oneRow, refTo } from '../logical.js';
import { at, itemsOf, nodeAs, nodesAs, required } from '../parser/ast.js';
import type { ObjectName } from '../parser/index.js';
import { windowedRelation } from '../parser/references.js';
import { nameOfCall } from './call-parts.js';
import { argumentOf, fieldOf, located, settle } from './coercion.js';
import { columnNameOf } from './column-names.js';
import { copyOf } from './columns.js';
import { bindAll, bindExpr, bindIn } from './descent.js';
import { aliased, type From } from './from-item.js';
import { findFunctions } from './lookup.js';
import { columnRefsIn, supply } from './plans.js';
import { bindNamed } from './relations.js';
import { Level, type NamedExpr, nested, type Scope } from './scope.js';
import { resolveType } from './type-names.js';

/** Functions whose one column has a name of its own, not that of the function or its alias. */
const COLUMN_NAMES = new Map(
  ['json', 'jsonb']
    .flatMap((type) => [`${type}_array_elements`, `${type}_array_elements_text`])
    .map((name) => [name, 'value']),
);

function bindInterval(construct: string, node: Node, scope: Scope): Expr {
  const expr = bindIn({ name: construct, standalone: true }, node, scope);
  if (columnRefsIn(expr).length > 0)
    throw new SqlError('42P10', `the intervals of ${construct} must be constant`, at(node));
  return located(node, () => argumentOf(construct, expr, INTERVAL));
}

/** `TUMBLE(t, time, size[, offset])` and `HOP(t, time, slide, size[, offset])` */
function bindTimeWindow(call: FuncCall, table: ObjectName, outer: Scope): From {
  const construct = nameOfCall(call).name.toUpperCase();
  const [, timeNode, ...rest] = required(call.args);
  const needed = construct === 'HOP' ? 2 : 1;
  if (rest.length < needed || rest.length > needed + 1) {
    throw new SqlError(
      '42883',
      `${construct} takes a relation, its time column, ${needed === 2 ? 'a slide, ' : ''}a size and optionally an offset`,
    );
  }
  const { plan: input, items } = bindNamed(table, outer);
  const scope = nested(outer, { items });
  const given = bindIn({ name: construct, standalone: true }, timeNode, scope);
  if (!['date', 'timestamp', 'timestamptz'].includes(given.type.kind)) {
    throw new SqlError(
      '42804',
      `the time column of ${construct} must be a date or a timestamp, not ${typeName(given.type)}`,
      at(timeNode),
    );
  }
  const time = given.type.kind === 'date' ? argumentOf(construct, given, TIMESTAMP) : given;
  const intervals = rest.map((node) => bindInterval(construct, node, scope));
  const [windowStart, windowEnd] = ['window_start', 'window_end'].map((name) =>
    scope.binder.column(name, { kind: time.type.kind } as Field['type']),
  );
  let plan: Logical;
  if (construct === 'HOP') {
    const [slide, size, offset] = intervals;
    plan = { kind: 'hop', input, time, slide, size, offset, windowStart, windowEnd };
  } else {
    const start = (): Expr => resolveFunction('tumble_start', [copyOf(time), ...intervals]);
    const computed = [
      { column: windowStart, expr: start() },
      { column: windowEnd, expr: resolveOperator('+', [start(), intervals[0]]) },
    ];
    plan = { kind: 'project', input, computed };
  }
  const added = [windowStart, windowEnd].map((column) => ({ name: column.name, expr: refTo(column) }));
  return { plan, items: [{ alias: table.name, columns: [...items[0].columns, ...added] }] };
}

/** `jsonb_to_record(j) AS r(a int)` is `jsonb_populate_record(NULL::struct<a int>, j)`. */
function bindRecordFunction(node: Node, definitions: Node[], scope: Scope): Expr {
  const { context, dependencies } = scope.environment;
  const call = nodeAs(node, 'FuncCall');
  const name = call && nameOfCall(call).name;
  if (!name || !/^jsonb?_to_record(set)?$/.test(name)) {
    throw new SqlError(
      '42601',
      'a column definition list is only allowed for functions returning "record"',
      at(definitions),
    );
  }
  const fields = nodesAs(definitions, 'ColumnDef').map((column) => ({
    name: required(column.colname),
    type: resolveType(required(column.typeName), context, dependencies),
  }));
  const expr = resolveFunction(name.replace('_to_', '_populate_'), [
    constant(null, { kind: 'struct', fields }),
    ...bindAll(call.args, scope),
  ]);
  return name.endsWith('set')
    ? scope.level.defer({ kind: 'set', column: scope.binder.column(name, expr.type), expr })
    : expr;
}

/** `unnest(a, b)` is `ROWS FROM (unnest(a), unnest(b))`. */
function callsOf(syntax: RangeFunction): { node: Node; definitions: Node[] }[] {
  return (syntax.functions ?? []).flatMap((entry) => {
    const [node, own] = itemsOf(entry);
    const call = nodeAs(node, 'FuncCall');
    const definitions = syntax.coldeflist ?? itemsOf(own);
    if (!call?.args || nameOfCall(call).name !== 'unnest') return [{ node, definitions }];
    return call.args.map((arg) => ({ node: { FuncCall: { ...call, args: [arg] } }, definitions }));
  });
}

function ownColumnName(node: Node, scope: Scope): string | undefined {
  const call = nodeAs(node, 'FuncCall');
  if (!call) return undefined;
  const name = nameOfCall(call);
  return (
    COLUMN_NAMES.get(name.name) ??
    findFunctions(name, scope.environment.context).find(({ columnName }) => columnName)?.columnName
  );
}

export function bindTableFunction(syntax: RangeFunction, outer: Scope): From {
  const calls = callsOf(syntax);
  const [{ node: first }] = calls;
  const windowed = calls.length === 1 && windowedRelation(first);
  if (windowed) {
    const from = bindTimeWindow(required(nodeAs(first, 'FuncCall')), windowed, outer);
    return { ...from, items: [aliased(from.items[0], syntax.alias)] };
  }
  const { binder } = outer;
  const scope = nested(outer, { level: new Level() });
  scope.level.clause = { name: 'functions in FROM', sets: true };
  const values = calls.map(({ node, definitions }) =>
    settle(definitions.length > 0 ? bindRecordFunction(node, definitions, scope) : bindExpr(node, scope)),
  );
  const isSet = (value: Expr): boolean =>
    value.kind === 'column' && scope.level.deferred.get(value.index)?.kind === 'set';
  const setCount = [...scope.level.deferred.values()].filter(({ kind }) => kind === 'set').length;
  if (setCount > values.filter(isSet).length)
    throw new SqlError('0A000', 'set-returning functions must appear at top level of FROM');
  if (setCount > 0 && setCount < values.length) throw unsupported('ROWS FROM with a function that returns no set');
  const input = supply(scope, oneRow(), values);
  const ordinal = input.kind === 'projectSet' ? refTo(input.ordinal) : constant('1', INT8);

  const alias = syntax.alias?.aliasname ?? columnNameOf(first);
  const named = values.flatMap((value, i): NamedExpr[] => {
    if (value.type.kind === 'struct')
      return value.type.fields.map(({ name }, n) => ({ name, expr: fieldOf(copyOf(value), n) }));
    const { node } = calls[i];
    return [{ name: ownColumnName(node, scope) ?? (values.length === 1 ? alias : columnNameOf(node)), expr: value }];
  });
  if (syntax.ordinality) named.push({ name: 'ordinality', expr: ordinal });
  const computed = named.map(({ name, expr }) => ({ column: binder.column(name, expr.type), expr }));
  const columns = computed.map(({ column }) => ({ name: column.name, expr: refTo(column) }));
  const isScalar = columns.length === 1 && values[0].type.kind !== 'struct';
  return {
    plan: { kind: 'project', input, computed },
    items: [aliased({ alias, columns, rowValue: isScalar ? columns[0].expr : undefined }, syntax.alias)],
    naturalOrder: setCount > 0 ? [{ expr: ordinal, descending: false, nullsFirst: false }] : [],
  };
}

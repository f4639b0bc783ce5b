import type { Node, SelectStmt } from 'libpg-query';
import { resolveWindowFunction } from '../../expr/aggregates/index.js';
import { coerce, commonType } from '../../expr/resolve.js';
import { call, constant, type Expr } from '../../plan/expr.js';
import { INT8, TEXT } from '../../types/data-type.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { type Logical, refTo } from '../logical.js';
import { at, itemsOf, nodeAs, nodesAs, required, type SelectSyntax } from '../parser/ast.js';
import { sortKey } from './aggregates.js';
import { queryOver, requireSameWidth, toBranch, unevenValues, valuesPlan } from './branches.js';
import { argumentOf, located } from './coercion.js';
import { copyOf } from './columns.js';
import { compare } from './comparisons.js';
import { withCtes } from './ctes.js';
import { bindIn, bindQuery } from './descent.js';
import { bindFields } from './operands.js';
import { allOf, columnRefsIn, filtered, supply } from './plans.js';
import { Level, nested, type Query, type Scope } from './scope.js';
import { bindSelect, findOutput } from './select.js';

function bindValues(lists: Node[], outer: Scope): Query {
  const scope = nested(outer, { level: new Level() });
  scope.level.clause = { name: 'VALUES' };
  const rows = lists.map((list) => bindFields(itemsOf(list), scope));
  const uneven = rows.findIndex((row) => row.length !== rows[0].length);
  if (uneven >= 0) throw unevenValues(lists[uneven]);
  const columns = rows[0].map((_, i) => {
    const type = located(lists[0], () =>
      commonType(
        rows.map((row) => row[i]),
        'VALUES',
      ),
    );
    return scope.binder.column(`column${i + 1}`, type);
  });
  const converted = rows.map((row, n) =>
    located(lists[n], () => row.map((expr, i) => coerce(expr, columns[i].type, 'implicit'))),
  );
  return queryOver(valuesPlan(converted, columns, scope), columns);
}

function corresponding(sides: Query[], given: string[]): Query[] {
  const has = (side: Query, name: string): boolean => side.outputs.some((output) => output.name === name);
  const names =
    given.length > 0 ? given : sides[0].outputs.map(({ name }) => name).filter((name) => has(sides[1], name));
  if (names.length === 0) throw new SqlError('42601', 'CORRESPONDING needs a column name that both sides have');
  return sides.map((side) => ({
    ...side,
    outputs: names.map((name) => {
      const [output, ...others] = side.outputs.filter((candidate) => candidate.name === name);
      if (!output || others.length > 0)
        throw new SqlError(output ? '42702' : '42703', `each side of CORRESPONDING must have one column "${name}"`);
      return output;
    }),
  }));
}

function combine(construct: string, all: boolean, sides: Query[], scope: Scope): Query {
  const [first] = sides;
  for (const side of sides) requireSameWidth(construct, first, side);
  const columns = first.outputs.map(({ name }, i) => {
    // PostgreSQL settles the type pair by pair.
    let merged = first.outputs[i].expr;
    for (const { outputs } of sides.slice(1)) {
      const type = located(outputs[i].location, () => commonType([merged, outputs[i].expr], construct));
      merged = refTo({ id: -1, name, type });
    }
    return scope.binder.column(name, merged.type);
  });
  const branches = sides.map((side) =>
    toBranch(
      side,
      columns.map(({ type }) => type),
      scope,
    ),
  );
  const operation = construct.toLowerCase() as 'union' | 'intersect' | 'except';
  return queryOver({ kind: 'setOperation', operation, all, branches, columns }, columns);
}

function bindSetOperation(syntax: SelectSyntax, scope: Scope): Query {
  const construct = required(syntax.op).replace('SETOP_', '');
  const all = syntax.all ?? false;
  const terms = [required(syntax.rarg)];
  let left: SelectSyntax = required(syntax.larg);
  const continuesChain = (term: SelectSyntax): boolean =>
    construct === 'UNION' &&
    term.op === syntax.op &&
    term.all === syntax.all &&
    !(
      term.withClause ??
      term.sortClause ??
      term.limitCount ??
      term.limitOffset ??
      term.corresponding ??
      syntax.corresponding
    );
  for (; continuesChain(left); left = required(left.larg)) terms.push(required(left.rarg));
  const sides = [left, ...terms.reverse()].map((term, i) => {
    const isBarrier = construct !== 'UNION' && (all || (construct === 'EXCEPT' && i > 0));
    return bindQuery(term, isBarrier ? nested(scope, { barrier: construct }) : scope);
  });
  return combine(construct, all, syntax.corresponding ? corresponding(sides, syntax.corresponding) : sides, scope);
}

/** The ORDER BY of VALUES or a set operation. */
function orderResult(query: Query, syntax: SelectStmt, outer: Scope): Query {
  const scope = nested(outer, { level: new Level(), items: [{ columns: query.outputs }] });
  const order = nodesAs(syntax.sortClause, 'SortBy').map((key) => {
    const node = required(key.node);
    const output = findOutput(node, query.outputs, 'ORDER BY');
    return sortKey(key, output?.expr ?? bindIn({ name: 'ORDER BY' }, node, scope));
  });
  return { ...query, plan: supply(scope, query.plan, order), order };
}

function bindCount(construct: string, node: Node | undefined, scope: Scope): Expr | undefined {
  if (!node || nodeAs(node, 'A_Const')?.isnull) return undefined;
  const count = bindIn({ name: construct }, node, scope);
  return located(node, () => argumentOf(construct, count, INT8));
}

/** For a LIMIT or OFFSET that reads an outer column or a subquery: numbers the rows, and compares. */
function limitedByPosition(
  query: Query,
  limit: Expr | undefined,
  offset: Expr | undefined,
  withTies: boolean,
  scope: Scope,
): Query {
  const checked = (count: Expr | undefined, clause: string, absent: string): Expr =>
    call(
      'coalesce',
      [call('row_count', [count ?? constant(null, INT8), constant(clause, TEXT)], INT8), constant(absent, INT8)],
      INT8,
    );
  const calls = ['row_number', withTies ? 'rank' : 'row_number'].map((name) => ({
    column: scope.binder.column(name, INT8),
    call: resolveWindowFunction(name, [], {
      frame: { mode: 'range', start: { kind: 'unboundedPreceding' }, end: { kind: 'currentRow' } },
    }),
  }));
  const [position, place] = calls.map(({ column }) => refTo(column));
  const skipped = (): Expr => checked(offset && copyOf(offset), 'OFFSET', '0');
  const predicate = allOf([
    compare('>', position, skipped()),
    compare('<=', call('-', [place, skipped()], INT8), checked(limit, 'LIMIT', String(2 ** 53))),
  ]);
  const numbered: Logical = { kind: 'window', input: query.plan, partitionBy: [], order: query.order, calls };
  return { ...query, plan: filtered(scope, numbered, predicate) };
}

export function bindAnyQuery(syntax: SelectStmt, outer: Scope): Query {
  if (syntax.intoClause) throw unsupported('SELECT INTO', { ...at(syntax.intoClause), hint: 'Use CREATE TABLE … AS.' });
  if (syntax.lockingClause) throw unsupported('a locking clause such as FOR UPDATE');
  const scope = withCtes(syntax.withClause, outer);
  let query: Query;
  if (syntax.valuesLists) query = orderResult(bindValues(syntax.valuesLists, scope), syntax, scope);
  else if (syntax.larg) query = orderResult(bindSetOperation(syntax, scope), syntax, scope);
  else query = bindSelect(syntax, scope);
  const counting = nested(scope, { level: new Level() });
  const limit = bindCount('LIMIT', syntax.limitCount, counting);
  const offset = bindCount('OFFSET', syntax.limitOffset, counting);
  if (!limit && !offset) return query;
  const withTies = syntax.limitOption === 'LIMIT_OPTION_WITH_TIES';
  if (columnRefsIn([limit, offset]).length > 0) return limitedByPosition(query, limit, offset, withTies, counting);
  return {
    ...query,
    plan: { kind: 'limit', input: query.plan, partitionBy: [], order: query.order, limit, offset, withTies },
  };
}

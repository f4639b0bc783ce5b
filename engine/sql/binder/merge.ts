import type { MergeStmt, MergeWhenClause } from 'libpg-query';
import { volatilityOf } from '../../expr/properties.js';
import type { RelationObject } from '../../plan/catalog.js';
import { call, constant, type Expr, TRUE } from '../../plan/expr.js';
import { BOOLEAN, INT4, TEXT } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { type LogicalColumn, refTo } from '../logical.js';
import { nodesAs, required } from '../parser/ast.js';
import type { BoundChange } from './bound.js';
import { changeOf } from './changes.js';
import { integer } from './coercion.js';
import { withCtes } from './ctes.js';
import { bindPredicate } from './descent.js';
import { bindFromList, joinOn, requireDistinctAliases } from './from.js';
import { aliased, type From } from './from-item.js';
import { targetPositions } from './insert.js';
import { repeatable } from './operands.js';
import { allOf, filtered, finish, supply } from './plans.js';
import { itemOf } from './relations.js';
import { bindReturning } from './returning.js';
import { Level, nested, type RangeItem, type Scope } from './scope.js';
import { bindAssignments, bindStored, defaultOf, findTarget, withGenerated } from './targets.js';

const BY_SOURCE = 'MERGE_WHEN_NOT_MATCHED_BY_SOURCE';
const BY_TARGET = 'MERGE_WHEN_NOT_MATCHED_BY_TARGET';

function verbOf({ commandType }: MergeWhenClause): 'INSERT' | 'UPDATE' | 'DELETE' | 'NOTHING' {
  return required(commandType).replace('CMD_', '') as 'INSERT';
}

/** With a column that is NULL just where a join has padded it. */
function marked(from: From, { binder }: Scope): From & { isAbsent: Expr; isPresent: Expr } {
  const column = binder.column('present', BOOLEAN);
  return {
    plan: { kind: 'project', input: from.plan, computed: [{ column, expr: TRUE }] },
    items: from.items,
    isAbsent: call('is null', [refTo(column)], BOOLEAN),
    isPresent: call('is not null', [refTo(column)], BOOLEAN),
  };
}

/** The row that a clause leaves in the table where it `applies`: NULLs if it leaves none. */
function bindRow(
  clause: MergeWhenClause,
  applies: Expr,
  table: RelationObject,
  old: LogicalColumn[],
  scope: Scope,
): Expr[] {
  const { targetList, values = [] } = clause;
  if (verbOf(clause) === 'UPDATE') return bindAssignments(targetList, table, old.map(refTo), scope);
  if (verbOf(clause) !== 'INSERT') return old.map(({ type }) => constant(null, type));
  const positions = targetPositions({ cols: targetList }, table, values.length);
  const row = old.map((_, i) =>
    positions.includes(i) ? bindStored(values[positions.indexOf(i)], table, i, scope) : defaultOf(table, i),
  );
  if (!table.columns.some(({ generated }) => generated)) return row;
  // A volatile value is computed ahead of the choice of a clause, and must not fail for the rows of another.
  const once = (value: Expr): Expr =>
    volatilityOf(value) === 'volatile'
      ? repeatable(call('case', [applies, value, constant(null, value.type)], value.type), scope)
      : repeatable(value, scope);
  return withGenerated(table, row.map(once));
}

function requireReachable(clauses: MergeWhenClause[]): void {
  const ended = new Set<unknown>();
  for (const { matchKind, condition } of clauses) {
    if (ended.has(matchKind))
      throw new SqlError('42601', 'unreachable WHEN clause specified after unconditional WHEN clause');
    if (!condition) ended.add(matchKind);
  }
}

/** Joins the table with the source, and gives each row the number of the first clause that applies to it. */
export function bindMerge(syntax: MergeStmt, root: Scope): BoundChange {
  const { binder } = root;
  const clauses = nodesAs(syntax.mergeWhenClauses, 'MergeWhenClause');
  requireReachable(clauses);
  const table = findTarget(syntax.relation, 'SELECT', root);
  for (const verb of clauses.map(verbOf)) if (verb !== 'NOTHING') findTarget(syntax.relation, verb, root);
  const outer = nested(withCtes(syntax.withClause, root), { level: new Level() });
  const old = binder.columns(table.columns);
  const item = (columns: LogicalColumn[]): RangeItem => aliased(itemOf(table, columns, root), syntax.relation?.alias);
  const source = marked(bindFromList([required(syntax.sourceRelation)], outer), root);
  const target = marked({ plan: { kind: 'scan', relation: table, columns: old }, items: [item(old)] }, root);
  requireDistinctAliases(source.items, target.items, syntax.relation);
  const has = (kind: string): boolean => clauses.some(({ matchKind }) => matchKind === kind);
  const joinType = has(BY_TARGET) ? (has(BY_SOURCE) ? 'full' : 'left') : has(BY_SOURCE) ? 'right' : 'inner';
  const joined = joinOn(joinType, source, target, syntax.joinCondition, outer);

  const earlierFail: Expr[] = [];
  const branches = clauses.map((clause) => {
    const { matchKind } = clause;
    const sides = matchKind === BY_TARGET ? [source] : matchKind === BY_SOURCE ? [target] : [source, target];
    const scope = nested(outer, { items: sides.flatMap(({ items }) => items) });
    const matches = [source, target].map((side) => (sides.includes(side) ? side.isPresent : side.isAbsent));
    const condition = bindPredicate({ name: 'MERGE WHEN conditions' }, clause.condition, scope) ?? TRUE;
    const test = allOf([...matches, condition]);
    const applies = allOf([...earlierFail, test]);
    earlierFail.push(call('is not true', [test], BOOLEAN));
    const row = scope.level.within({ name: 'MERGE' }, () => bindRow(clause, applies, table, old, scope));
    return { test, verb: verbOf(clause), row };
  });
  const choice = call(
    'case',
    [...branches.flatMap(({ test, verb }, i) => [test, integer(verb === 'NOTHING' ? -1 : i)]), integer(-1)],
    INT4,
  );
  const chosen = finish(binder, { plan: supply(outer, joined, choice), outputs: [{ name: 'clause', expr: choice }] });
  const compared = (operator: string, to: number): Expr =>
    call(operator, [refTo(chosen.columns[0]), integer(to)], BOOLEAN);
  const byClause = (values: Expr[], { type }: { type: Expr['type'] }): Expr =>
    call('case', [...values.flatMap((value, i) => [compared('=', i), value]), constant(null, type)], type);
  const verbs = branches.map(({ verb }) => constant(verb, TEXT));
  const outputs = [
    ...old.map((column, i) => ({
      name: column.name,
      expr: byClause(
        branches.map(({ row }) => row[i]),
        column,
      ),
    })),
    { name: 'merge_action', expr: byClause(verbs, { type: TEXT }) },
  ];
  const acting = supply(outer, filtered(outer, chosen.plan, compared('>=', 0)), outputs);
  const merged = finish(binder, { plan: acting, outputs });
  const verb = refTo(merged.columns[old.length]);
  const isDeleted = call('=', [verb, constant('DELETE', TEXT)], BOOLEAN);
  const shown = finish(binder, {
    plan: merged.plan,
    outputs: old.map((column, i) => ({
      name: column.name,
      expr: call('case', [isDeleted, refTo(column), refTo(merged.columns[i])], column.type),
    })),
  });
  const rows = { table, plan: shown.plan, items: [...source.items, item(shown.columns)], old };
  const returned = bindReturning(
    syntax.returningClause,
    { ...rows, new: merged.columns.slice(0, -1) },
    nested(outer, { mergeAction: verb }),
  );
  return changeOf('merge', table, [...old, ...merged.columns], returned, root);
}

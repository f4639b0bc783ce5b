import type { Node, RangeVar } from 'libpg-query';
import type { RelationObject } from '../../plan/catalog.js';
import { columnRef, constant, type Expr, renumbered, rewriteExpr } from '../../plan/expr.js';
import type { DataType } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import type { LogicalColumn } from '../logical.js';
import { at, atToken, nodeAs, nodesAs, required } from '../parser/ast.js';
import type { Identifier } from '../parser/index.js';
import { nameOfTable } from '../parser/references.js';
import type { RowBuilder } from './bound.js';
import { assignTo, located } from './coercion.js';
import { copyOf, requireDistinctNames } from './columns.js';
import { findSystemRelation, requireRelation } from './lookup.js';
import { bindToward, repeatable } from './operands.js';
import { withPart } from './partial-assignment.js';
import { kindName, type Privilege, requirePrivilege } from './privileges.js';
import type { Scope } from './scope.js';
import { bindRowSubquery } from './subqueries.js';

// The table that a statement writes, and how values reach its columns.

export function requireWritable(relation: RelationObject, privilege: Privilege): void {
  if (relation.kind !== 'table')
    throw new SqlError('42809', `cannot change ${kindName(relation.kind)} "${relation.name}"`);
  if (relation.appendOnly && privilege !== 'INSERT' && privilege !== 'SELECT') {
    throw new SqlError('42809', `table "${relation.name}" is append-only, so it takes no ${privilege}`);
  }
}

export function findTarget(syntax: RangeVar | undefined, privilege: Privilege, { environment }: Scope): RelationObject {
  const name = nameOfTable(required(syntax));
  if (findSystemRelation(name, environment.context))
    throw new SqlError('42501', `"${name.name}" is a system catalog`, atToken(name));
  const table = requireRelation(name, environment.context);
  located(name.location, () => requireWritable(table, privilege));
  requirePrivilege(environment.context, table, privilege);
  environment.dependencies.add(table.id);
  return table;
}

export function positionOf(table: RelationObject, column: Identifier): number {
  const position = table.columns.findIndex(({ name, hidden }) => name === column.name && !hidden);
  if (position >= 0) return position;
  throw new SqlError('42703', `column "${column.name}" of relation "${table.name}" does not exist`, atToken(column));
}

export function positionsOf(table: RelationObject, columns: Identifier[]): number[] {
  requireDistinctNames(columns);
  return columns.map((column) => positionOf(table, column));
}

/** The columns that a row may be given values for. */
export function suppliedPositions(table: RelationObject): number[] {
  return table.columns.flatMap(({ hidden, generated }, i) => (hidden || generated ? [] : [i]));
}

export function defaultOf(table: RelationObject, position: number): Expr {
  return table.columns[position].default ?? constant(null, table.columns[position].type);
}

export function generatedColumn(name: string): SqlError {
  return new SqlError('428C9', `column "${name}" is generated, so it takes no value but DEFAULT`);
}

export function withGenerated(table: RelationObject, row: Expr[]): Expr[] {
  return table.columns.map(({ generated }, i) =>
    generated ? rewriteExpr(generated, (part) => (part.kind === 'column' ? copyOf(row[part.index]) : part)) : row[i],
  );
}

export function rowBuilder(table: RelationObject, positions = suppliedPositions(table)): RowBuilder {
  const fields = positions.map((i) => ({ name: table.columns[i].name, type: table.columns[i].type }));
  const row = table.columns.map(({ type }, i) =>
    positions.includes(i) ? columnRef(positions.indexOf(i), type) : defaultOf(table, i),
  );
  const generating = withGenerated(
    table,
    table.columns.map(({ type }, i) => columnRef(i, type)),
  );
  return { table, fields, row, generating };
}

/** Turns an expression over these columns into one over their positions. */
export function byPosition(expr: Expr, columns: LogicalColumn[]): Expr {
  return renumbered(expr, (index) => columns.findIndex(({ id }) => id === index));
}

export function bindStored(node: Node, table: RelationObject, position: number, scope: Scope): Expr {
  if ('SetToDefault' in node) return defaultOf(table, position);
  const column = table.columns[position];
  if (column.generated) throw generatedColumn(column.name);
  const expr = bindToward(node, column.type, 'assignment', scope);
  return located(node, () => assignTo(column, expr));
}

/** The row that a SET list makes of `old`. */
export function bindAssignments(nodes: Node[] | undefined, table: RelationObject, old: Expr[], scope: Scope): Expr[] {
  const row = [...old];
  const assigned = new Map<number, 'whole' | 'part'>();
  let subqueryRow: Expr[] = [];
  for (const target of nodesAs(nodes, 'ResTarget')) {
    const name = required(target.name);
    const position = positionOf(table, { name, location: target.location });
    const isWhole = !target.indirection;
    if (assigned.has(position) && (isWhole || assigned.get(position) === 'whole'))
      throw new SqlError('42601', `multiple assignments to same column "${name}"`, atToken(target));
    assigned.set(position, isWhole ? 'whole' : 'part');
    if (target.indirection) {
      const node = required(target.val);
      if (table.columns[position].generated) throw generatedColumn(name);
      const bindValue = (type: DataType): Expr =>
        repeatable(assignTo({ name, type }, bindToward(node, type, 'assignment', scope)), scope);
      row[position] = located(target.location, () =>
        withPart(row[position], required(target.indirection), bindValue, scope),
      );
      continue;
    }
    const { source, colno = 1, ncolumns = 1 } = nodeAs(target.val, 'MultiAssignRef') ?? {};
    const link = nodeAs(source, 'SubLink');
    if (link) {
      if (colno === 1) subqueryRow = bindRowSubquery(link, ncolumns, scope);
      if (table.columns[position].generated) throw generatedColumn(name);
      row[position] = assignTo(table.columns[position], subqueryRow[colno - 1]);
      continue;
    }
    const values = source ? nodeAs(source, 'RowExpr')?.args : [required(target.val)];
    if (values?.length !== ncolumns)
      throw new SqlError('42601', 'number of columns does not match number of values', at(source));
    row[position] = repeatable(bindStored(values[colno - 1], table, position, scope), scope);
  }
  return withGenerated(table, row);
}
